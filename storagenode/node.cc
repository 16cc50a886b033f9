#include "storagenode/node.h"

#include <utility>

#include "client/client.h"
#include "common/files.h"
#include "common/status.h"
#include "storagenode/heartbeat.h"
#include "storagenode/node_service.h"

namespace octo::node {
namespace {

constexpr int kFolderFormat = 1;
// Code and threads, and what gRPC and the allocator hold under a flood.
constexpr uint64_t kProgramBytes = 128 << 20;

}  // namespace

// In order of start; they stop in reverse.
struct Node::Parts {
  FileDescriptor folder_lock;
  std::unique_ptr<Identity> identity;
  std::unique_ptr<CoordinatorChannel> coordinator;
  std::unique_ptr<ChunkStore> store;
  std::unique_ptr<NodeService> service;
  std::unique_ptr<RpcServer> server;
  std::string address;
  std::unique_ptr<Heartbeat> heartbeat;
};

absl::StatusOr<std::unique_ptr<Node>> Node::Start(const NodeOptions& options) {
  // A quarter each for writes and repairs, which by default lets two repairs of
  // htecx-10-4-64 overlap. A sixth each for the store, reads and a recode.
  const uint64_t quarter = (options.memory_bytes - kProgramBytes) / 4;
  const uint64_t sixth = (options.memory_bytes - kProgramBytes) / 6;
  OCTO_ASSIGN_OR_RETURN(auto endpoints, ParseEndpoints(options.endpoints));
  OCTO_ASSIGN_OR_RETURN(Client client,
                        Client::Create({.endpoints = options.endpoints,
                                        .credentials = options.credentials,
                                        .memory_bytes = sixth}));
  auto parts = std::make_unique<Parts>();
  OCTO_ASSIGN_OR_RETURN(parts->folder_lock,
                        ClaimDataFolder(options.folder, "node", kFolderFormat));
  OCTO_ASSIGN_OR_RETURN(parts->identity, Identity::Load(options.folder));
  parts->coordinator = std::make_unique<CoordinatorChannel>(
      std::move(endpoints), options.credentials);
  parts->store = std::make_unique<ChunkStore>(
      StoreOptions{.folder = options.folder,
                   .memory_bytes = sixth,
                   .reserve_bytes = options.reserve_bytes,
                   .capacity_bytes = options.capacity_bytes,
                   .direct_io = !options.buffered_io});
  parts->service = std::make_unique<NodeService>(
      *parts->identity, *parts->store, *parts->coordinator, std::move(client),
      options.credentials,
      NodeService::Budgets{.write_bytes = quarter,
                           .read_bytes = sixth,
                           .repair_bytes = quarter});
  parts->server = std::make_unique<RpcServer>(RpcServerOptions{
      .listen = options.listen, .credentials = options.credentials});
  parts->service->AddTo(*parts->server);
  OCTO_ASSIGN_OR_RETURN(const int port, parts->server->Start());
  parts->server->SetServing(true);
  parts->address = options.advertise(port);
  parts->heartbeat = std::make_unique<Heartbeat>(
      NodeLabels{parts->address, options.host, options.rack}, *parts->identity,
      *parts->store, *parts->coordinator);
  return std::unique_ptr<Node>(new Node(std::move(parts)));
}

Node::Node(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Node::~Node() { parts_->server->SetServing(false); }

uint64_t Node::id() const { return parts_->identity->node_id(); }

const std::string& Node::address() const { return parts_->address; }

bool Node::ready() const {
  return parts_->heartbeat->accepted() && parts_->store->State().fault.empty();
}

uint64_t Node::activity() const { return parts_->service->activity(); }

}  // namespace octo::node
