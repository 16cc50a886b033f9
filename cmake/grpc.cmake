# gRPC as the target octo::grpc. Debian's CMake package for it needs the code
# generators, and pkg-config spends half a minute on its many dependencies.

if(NOT TARGET octo::grpc)
  add_library(octo::grpc INTERFACE IMPORTED)
  foreach(name grpc++_reflection grpc++ grpc gpr)
    find_library(OCTO_${name}_LIBRARY ${name} REQUIRED)
    target_link_libraries(octo::grpc INTERFACE ${OCTO_${name}_LIBRARY})
  endforeach()
endif()
