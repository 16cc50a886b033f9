octo_test(client_test octo::client octo::harness)
