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

// These libraries are not instrumented, so the atomics by which they count
// references and hand memory between threads are invisible.
extern "C" const char* __tsan_default_suppressions() {
  return "called_from_lib:libgpr.so\n"
         "called_from_lib:libgrpc.so\n"
         "called_from_lib:libgrpc++.so\n"
         "race:libabsl_cord\n"
         "race:libabsl_random_internal\n"
         "race:libabsl_status\n"
         "race:libabsl_time_zone\n"
         "race:libgrpc.so\n"
         "race:libgrpc++_reflection.so\n"
         "race:librocksdb.so\n"
         "race:grpc::Slice::~Slice\n"
         "race:~PendingCall\n";
}
