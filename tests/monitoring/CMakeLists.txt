add_test(NAME Monitoring.MetricsHealthAndAlerts
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/monitoring_test.sh
                 ${PROJECT_BINARY_DIR}/bin)
set_tests_properties(Monitoring.MetricsHealthAndAlerts PROPERTIES TIMEOUT 600)
