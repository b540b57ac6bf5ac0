program: algorithmic_router.mag
entries: algorithmic_router.entries
