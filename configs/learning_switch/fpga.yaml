program: learning_switch.mag
entries: learning_switch.entries
