program: mpls.yml
intrinsics:
  egress-port: route.port
  drop: meta.drop
