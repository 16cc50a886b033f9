octo_test(node_test octo::node octo::harness octo::test_support)
