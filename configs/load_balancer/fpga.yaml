program: load_balancer.mag
entries: load_balancer.entries
