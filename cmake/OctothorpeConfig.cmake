# find_package(Octothorpe) gives octo::client and octo::codec. They are static
# libraries, so what they link must be found too.

include(CMakeFindDependencyMacro)
find_dependency(absl CONFIG)
find_dependency(OpenSSL)
find_dependency(PkgConfig)
find_dependency(Protobuf)
find_dependency(spdlog CONFIG)
find_dependency(Threads)
include(${CMAKE_CURRENT_LIST_DIR}/grpc.cmake)
pkg_check_modules(ISAL REQUIRED QUIET IMPORTED_TARGET libisal)
pkg_check_modules(PROMETHEUS REQUIRED QUIET IMPORTED_TARGET
                  prometheus-cpp-core)

include(${CMAKE_CURRENT_LIST_DIR}/OctothorpeTargets.cmake)
