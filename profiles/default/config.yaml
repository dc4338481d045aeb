# Snakemake reads this by itself. noisychain relies on every line but `quiet`.

# Jobs are threads that wait for one shared Dask client.
force-use-threads: true
# The config's `cluster` key says where jobs run, whatever a site's own profile does.
executor: local
# noisychain holds a lock of its own that frees itself, so a killed run needs no --unlock.
nolock: true
rerun-incomplete: true
keep-going: true
# All but Snakemake's source cache, which would need a writable home folder.
shared-fs-usage: [persistence, input-output, software-deployment, sources, storage-local-copies]
# Takes the longest job first, and needs no solver.
scheduler: greedy
quiet: [rules, host]
