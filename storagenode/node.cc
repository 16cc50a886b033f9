#include "storagenode/node.h"

#include <filesystem>
#include <functional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/client.h"
#include "common/base/text.h"
#include "common/process/command_line.h"
#include "common/status.h"
#include "storagenode/membership/data_folder.h"
#include "storagenode/membership/heartbeat.h"
#include "storagenode/service/node_service.h"

namespace octo::node {
namespace {

// Set aside from --memory for code, thread stacks, and what gRPC and the
// allocator hold under heavy load.
constexpr uint64_t kProgramBytes = 128 << 20;
// An eighth of the server's threads.
constexpr int kMaxCallsPerPeer = 32;

absl::Status CheckReserve(const NodeOptions& options) {
  std::error_code error;
  const uint64_t disk = std::filesystem::space(options.folder, error).capacity;
  if (error || disk == 0 || options.reserve_bytes.value_or(0) < disk)
    return absl::OkStatus();
  return UsageError(absl::StrCat("--reserve ",
                                 FormatBytes(*options.reserve_bytes),
                                 " leaves nothing of the ", FormatBytes(disk),
                                 " disk that holds ", options.folder));
}

}  // namespace

// In order of start; they stop in reverse.
struct Node::Parts {
  std::optional<DataFolder> folder;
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
  OCTO_ASSIGN_OR_RETURN(parts->folder, DataFolder::Claim(options.folder));
  const DataFolder& folder = *parts->folder;
  OCTO_RETURN_IF_ERROR(CheckReserve(options));
  OCTO_ASSIGN_OR_RETURN(parts->identity, Identity::Load(folder));
  parts->coordinator = std::make_unique<CoordinatorChannel>(
      std::move(endpoints), options.credentials);
  parts->store = std::make_unique<ChunkStore>(
      StoreOptions{.folder = options.folder,
                   .memory_bytes = sixth,
                   .reserve_bytes = options.reserve_bytes,
                   .capacity_bytes = options.capacity_bytes,
                   .direct_io = !options.buffered_io,
                   .check_folder = [&folder] { return folder.CheckPresent(); },
                   .mark_open_tables =
                       std::bind_front(&DataFolder::MarkOpenTables, &folder)});
  parts->service = std::make_unique<NodeService>(
      *parts->identity, *parts->store, *parts->coordinator, std::move(client),
      options.credentials,
      NodeService::Budgets{.process_bytes = options.memory_bytes,
                           .write_bytes = quarter,
                           .read_bytes = sixth,
                           .repair_bytes = quarter});
  parts->server = std::make_unique<RpcServer>(
      RpcServerOptions{.listen = options.listen,
                       .credentials = options.credentials,
                       .max_calls_per_peer = kMaxCallsPerPeer});
  parts->service->AddTo(*parts->server);
  OCTO_ASSIGN_OR_RETURN(const int port, parts->server->Start());
  parts->server->SetServing(true);
  parts->address = options.advertise(port);
  parts->heartbeat = std::make_unique<Heartbeat>(
      HeartbeatOptions{parts->address, options.host, options.rack,
                       folder.place(), options.allow_unmounted,
                       options.stall_limit},
      *parts->identity, *parts->store, *parts->coordinator);
  return std::unique_ptr<Node>(new Node(std::move(parts)));
}

Node::Node(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Node::~Node() { parts_->server->SetServing(false); }

uint64_t Node::id() const { return parts_->identity->node_id(); }

const std::string& Node::address() const { return parts_->address; }

bool Node::ready() const { return parts_->heartbeat->healthy(); }

absl::Status Node::final_refusal() const {
  return parts_->heartbeat->final_refusal();
}

}  // namespace octo::node
