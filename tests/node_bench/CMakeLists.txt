octo_program(node_bench octo::node)
