"""Run many pieces of work in processes, threads or a cluster, and give the results in order."""
