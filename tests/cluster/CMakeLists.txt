octo_test(cluster_test octo::harness)
