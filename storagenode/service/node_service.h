// The handlers of proto/node.proto.
#pragma once

#include <cstdint>

#include "client/client.h"
#include "common/base/memory_budget.h"
#include "common/rpc/rpc_server.h"
#include "common/security/grant.h"
#include "proto/node.pb.h"
#include "storagenode/membership/identity.h"
#include "storagenode/repair/repairer.h"
#include "storagenode/service/code_keeper.h"
#include "storagenode/service/heap_keeper.h"
#include "storagenode/service/read_gate.h"
#include "storagenode/store/chunk_store.h"

namespace octo::node {

// Thread-safe. It must outlive the server's handlers.
class NodeService {
 public:
  // How much memory the process may take, and the parts of it that chunks may,
  // by what is being done with them.
  struct Budgets {
    uint64_t process_bytes = 0;
    uint64_t write_bytes = 0;
    uint64_t read_bytes = 0;
    uint64_t repair_bytes = 0;
  };

  // `client` recodes objects.
  NodeService(Identity& identity, ChunkStore& store,
              CoordinatorChannel& coordinator, Client client,
              const Credentials& credentials, const Budgets& budgets);

  void AddTo(RpcServer& server);

 private:
  absl::Status WriteChunk(ServerCall& call,
                          const v1::WriteChunkRequest& request,
                          v1::WriteChunkResponse* response);
  absl::Status WriteChunks(ServerCall& call,
                           const v1::WriteChunksRequest& request,
                           v1::WriteChunksResponse* response);
  absl::Status ReadChunk(ServerCall& call, const v1::ReadChunkRequest& request,
                         v1::ReadChunkResponse* response);
  absl::Status ListChunks(ServerCall& call,
                          const v1::ListChunksRequest& request,
                          v1::ListChunksResponse* response);
  absl::Status CheckChunks(ServerCall& call,
                           const v1::CheckChunksRequest& request,
                           v1::CheckChunksResponse* response);
  absl::Status DeleteChunks(ServerCall& call,
                            const v1::DeleteChunksRequest& request,
                            v1::DeleteChunksResponse* response);
  absl::Status RepairStripe(ServerCall& call,
                            const v1::RepairStripeRequest& request,
                            v1::RepairStripeResponse* response);
  absl::Status RecodeObject(ServerCall& call,
                            const v1::RecodeObjectRequest& request,
                            v1::RecodeObjectResponse* response);
  absl::Status GetStoredCode(ServerCall& call,
                             const v1::GetStoredCodeRequest& request,
                             v1::GetStoredCodeResponse* response);

  absl::Status CheckAddressee(uint64_t node_id) const;
  absl::Status CheckGrant(const Caller& caller, const GrantScope& scope,
                          const v1::Grant& grant) const;
  // The result has an error status if the write is meant for another node or
  // lacks a valid grant.
  IncomingChunk Receive(const Caller& caller,
                        const v1::WriteChunkRequest& write,
                        absl::Cord bytes) const;
  void Store(const ServerCall& call, absl::Span<IncomingChunk> chunks);

  Identity& identity_;
  ChunkStore& store_;
  const Client client_;
  // Separate budgets avoid a deadlock: a repair holds memory while it reads
  // from other nodes, whose reads would otherwise wait for their own repairs.
  MemoryBudget write_memory_;
  MemoryBudget read_memory_;
  MemoryBudget repair_memory_;
  MemoryBudget recode_turn_;
  ReadGate read_gate_;
  CodeKeeper code_keeper_;
  Repairer repairer_;
  HeapKeeper heap_;
};

}  // namespace octo::node
