# A learning bridge. Each frame teaches it where its source is, and the very next frame can use that.

ethernet_t:
  type: struct
  fields: [dst: 48, src: 48, ether_type: 16]

address_t:
  type: struct
  fields: [mac: 48]

station_t:
  type: struct
  fields: [known: 1, port: 9]

meta_t:
  type: struct
  fields: [drop: 1, flood_group: 16]

destination: { type: metadata, values: address_t, visibility: none }
source: { type: metadata, values: address_t, visibility: none }
station: { type: metadata, values: station_t, visibility: none }
arrival: { type: metadata, values: station_t, visibility: none, value_inits: { known: 1 } }
meta: { type: metadata, values: meta_t, visibility: none, value_inits: { drop: 1 } }

stations:
  type: table
  match_type: exact
  depth: 32
  request: address_t
  response: station_t
  operations: [tInsert]

bridging:
  type: control_flow
  start_control_state: [[0], [read_ethernet]]

read_ethernet:
  type: basic_block
  local_header: ethernet_t
  instructions:
    - [V, destination.mac, dst]
    - [V, source.mac, src]
  next_control_state:
    - [$offset$ + 112]
    # No station has a group address, whose first byte is odd.
    - [[src >> 40 & 1, $done$], forward]

# With the lookup before the insertion, one frame's insertion shares a cycle with the next one's lookup.
forward:
  type: basic_block
  local_table: stations
  instructions:
    - [O, tLookup, [station, destination]]
    - [O, tInsert, [arrival, source]]
    - [V, meta.drop, station.known && station.port == arrival.port]
    - [V, meta.flood_group, "station.known ? 0 : arrival.port + 1"]
  next_control_state: [[$offset$], [$done$]]

queues:
  type: other_processor
  class: TrafficManager

bridge:
  type: processor_layout
  format: list
  implementation: [bridging, queues]
