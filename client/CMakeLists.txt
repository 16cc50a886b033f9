octo_library(client octo::codec octo::common)

add_subdirectory(cli)
add_subdirectory(s3)
