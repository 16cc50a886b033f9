octo_test(common_test octo::common octo::harness)
