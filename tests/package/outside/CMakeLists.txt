# A project of somebody else's, built against the installed library.
cmake_minimum_required(VERSION 3.25)
project(Outside CXX)

find_package(Octothorpe 1.0 REQUIRED)
add_executable(outside main.cc)
target_link_libraries(outside PRIVATE octo::client octo::codec)
