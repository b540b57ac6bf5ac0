program: firewall.mag
entries: firewall.entries
