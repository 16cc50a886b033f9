octo_library(gc octo::catalog)
