octo_library(transit octo::codec)
