program: [headers.yml, router.yml]
entries: router.entries
top: air_router
