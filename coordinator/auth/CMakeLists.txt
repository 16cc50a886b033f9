octo_library(auth octo::coordinator)
