find_package(Boost 1.81 CONFIG REQUIRED)

octo_library(http octo::common)
target_link_libraries(octo_http PRIVATE OpenSSL::SSL
                      $<BUILD_INTERFACE:Boost::headers>)
