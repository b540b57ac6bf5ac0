doc: An other processor. Each port is named with the metadata field that it is connected to.
latency: 1
inputs: { hash: hashed.hash, ports: meta.ports }
outputs: { port: meta.port }
