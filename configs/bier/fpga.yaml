program: bier.p4
entries: bier.entries
bus-width: 256
mtu: 1600
