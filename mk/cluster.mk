.PHONY: cluster-test

cluster-test: all ## Test --slurm on a real Slurm, started on loopback
	$(NODE_TEST) tests/cluster/slurm.test.mjs
