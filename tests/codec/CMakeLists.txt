octo_test(codec_test octo::codec octo::transit)
