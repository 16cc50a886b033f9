octo_test(coordinator_test ${OCTO_COORDINATOR_PARTS} octo::harness
          octo::test_support)
