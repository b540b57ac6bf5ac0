doc: The method `hash` of the other module `flow`.
latency: 2
