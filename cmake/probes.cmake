# Three things rely on what gRPC and RocksDB do not promise. Each is used only
# if it works here. Set its variable to OFF to take the supported way.

include(CheckCXXSourceCompiles)
include(CheckCXXSourceRuns)

# See raw_service.cc.
block()
  set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
  check_cxx_source_compiles([[
    #include <grpcpp/impl/service_type.h>
    #include <grpcpp/server_context.h>
    #include <grpcpp/support/method_handler.h>
    using grpc::ByteBuffer;
    using namespace grpc::internal;
    struct Probe : grpc::Service {
      void Add() {
        AddMethod(new RpcServiceMethod("", RpcMethod::NORMAL_RPC,
            new RpcMethodHandler<Probe, ByteBuffer, ByteBuffer>(
                [](Probe*, grpc::ServerContext*, const ByteBuffer*,
                   ByteBuffer*) { return grpc::Status(); }, this)));
      }
    };]] OCTO_HAVE_GRPC_METHOD_HANDLER)

  # See ReloadingTls in rpc_server.cc.
  check_cxx_source_compiles([[
    #include <grpc/grpc_security.h>
    #include <grpcpp/security/server_credentials.h>
    struct Probe : grpc::ServerCredentials {
      void SetAuthMetadataProcessor(
          const std::shared_ptr<grpc::AuthMetadataProcessor>&) override {}
      int AddPortToServer(const std::string&, grpc_server*) override {
        return 0;
      }
    } probe;
    auto* fetcher =
        &grpc_ssl_server_credentials_create_options_using_config_fetcher;
    ]] OCTO_HAVE_GRPC_CREDENTIALS_HOOK)
endblock()

# With those handlers, gRPC itself refuses a call when it is out of threads, and
# IsOutOfThreads must know its words. The generic service uses our own.
file(STRINGS ${OCTO_grpc++_LIBRARY} refusal REGEX "Threadpool Exhausted")
if(OCTO_HAVE_GRPC_METHOD_HANDLER AND NOT refusal)
  message(STATUS "This gRPC's refusals are unknown; using its generic service")
  set(OCTO_HAVE_GRPC_METHOD_HANDLER OFF)
endif()

# See fast_crc32c.cc. Only RocksDB refers to the symbol, so the linker must be
# told to keep it.
set(crc32c _ZN7rocksdb6crc32c6ExtendEjPKcm)
set(OCTO_CRC32C_LINK_OPTIONS LINKER:--undefined=${crc32c}
                             LINKER:--export-dynamic-symbol=${crc32c})
block()
  set(CMAKE_REQUIRED_LIBRARIES ${ROCKSDB_LIBRARY})
  set(CMAKE_REQUIRED_LINK_OPTIONS ${OCTO_CRC32C_LINK_OPTIONS})
  check_cxx_source_runs([[
    #include <rocksdb/file_checksum.h>
    namespace rocksdb::crc32c {
    uint32_t Extend(uint32_t, const char*, size_t) { return 0x61616161; }
    }
    int main() {
      auto sum = rocksdb::GetFileChecksumGenCrc32cFactory()
                     ->CreateFileChecksumGenerator({});
      sum->Update("x", 1);
      sum->Finalize();
      return sum->GetChecksum() == "aaaa" ? 0 : 1;
    }]] OCTO_CAN_REPLACE_CRC32C)
endblock()
