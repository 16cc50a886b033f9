octo_library(recode octo::catalog)
