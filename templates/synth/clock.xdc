create_clock -name aclk -period {{ "{:.3}"|format(period) }} [get_ports aclk]

