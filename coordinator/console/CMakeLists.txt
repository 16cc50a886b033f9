octo_library(console octo::codec octo::http)

# The pages go into the binary as raw string literals.
file(GLOB assets CONFIGURE_DEPENDS assets/*)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${assets})
foreach(asset ${assets})
  cmake_path(GET asset FILENAME name)
  file(READ ${asset} text)
  string(APPEND OCTO_ASSETS "{\"/${name}\", R\"asset(${text})asset\"},\n")
endforeach()
file(CONFIGURE OUTPUT embedded/console_assets.inc CONTENT "@OCTO_ASSETS@" @ONLY)
target_include_directories(octo_console
                           PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/embedded)
