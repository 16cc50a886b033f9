# Only messages are generated: common/rpc_*.h serves and calls any method from
# its descriptor, which keeps gRPC's headers out of the rest of the build.
file(GLOB protos CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} *.proto)
set(generated ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})

foreach(proto ${protos})
  string(REPLACE ".proto" ".pb" stem ${generated}/${proto})
  add_custom_command(
    OUTPUT ${stem}.cc ${stem}.h
    COMMAND protobuf::protoc --cpp_out=${generated} -I. ${proto}
    WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
    DEPENDS ${PROJECT_SOURCE_DIR}/${proto})
  list(APPEND sources ${stem}.cc)
endforeach()

add_library(octo_proto STATIC ${sources})
add_library(octo::proto ALIAS octo_proto)
set_target_properties(octo_proto PROPERTIES EXPORT_NAME proto)
target_compile_options(octo_proto PRIVATE -O1)
target_include_directories(octo_proto SYSTEM
                           PUBLIC $<BUILD_INTERFACE:${generated}>)
target_link_libraries(octo_proto PUBLIC protobuf::libprotobuf)
