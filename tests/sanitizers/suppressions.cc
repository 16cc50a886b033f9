// What the sanitizers leave out. It is built in, so that the daemons that a
// test starts have it too.

// gRPC is never shut down, and its resolver keeps a few bytes.
extern "C" const char* __lsan_default_suppressions() {
  return "leak:libcares.so\n";
}

// Or the list of suppressions that were used would end every program's stderr.
extern "C" const char* __lsan_default_options() {
  return "print_suppressions=0";
}

// These libraries are not instrumented, and synchronise in ways that the
// sanitizer cannot see.
extern "C" const char* __tsan_default_suppressions() {
  return "called_from_lib:libgrpc.so\n"
         "called_from_lib:libgrpc++.so\n"
         "called_from_lib:libgpr.so\n";
}
