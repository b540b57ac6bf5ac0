program: balancer.yml
include: modules
intrinsics:
  egress-port: meta.port
