// ThreadSanitizer's settings, built in so that daemons that a test starts have
// them too.

extern "C" const char* __tsan_default_options() { return "halt_on_error=0"; }

// These libraries are not instrumented, and synchronise in ways that the
// sanitizer cannot see, so what they do to memory is left out.
extern "C" const char* __tsan_default_suppressions() {
  return "called_from_lib:libgrpc.so\n"
         "called_from_lib:libgrpc++.so\n"
         "called_from_lib:libgpr.so\n";
}
