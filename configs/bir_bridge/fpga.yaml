program: bridge.yml
entries: bridge.entries
intrinsics:
  ingress-port: arrival.port
  egress-port: station.port
  drop: meta.drop
  multicast-group: meta.flood_group
