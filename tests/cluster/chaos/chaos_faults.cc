#include "tests/cluster/chaos/chaos_faults.h"

#include <algorithm>
#include <climits>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <stdexcept>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"

namespace octo::test {
namespace {

constexpr int kStepsPerRound = 24;
// Long enough for a node to be declared dead, and its repair to begin.
constexpr int kLongOutageSteps = 20;

// Flips bytes in the tables that are large enough to hold rows. Unlike
// TestDaemon::Corrupt it spares the index, so the node stays in service.
bool RotRows(const TestDaemon& node, codec::Random random) {
  bool rotted = false;
  for (const auto& entry :
       std::filesystem::directory_iterator(node.dir() + "/db")) {
    std::error_code gone;
    const uint64_t size = entry.file_size(gone);
    if (gone || !IsTable(entry.path()) || size < 1 << 20) continue;
    std::fstream file(entry.path(), std::ios::in | std::ios::out);
    for (int i = 0; i < 32; ++i) {
      const auto at = static_cast<std::streamoff>(random.Next() % size);
      const int byte = file.seekg(at).get();
      rotted |= file.seekp(at).put(static_cast<char>(~byte)).good();
    }
  }
  return rotted;
}

}  // namespace

absl::Status StartOnItsHost(TestCluster& cluster, TestDaemon& node) {
  int index = 0;
  while (&cluster.node(index) != &node) ++index;
  return node.TryRestart(
      {.flags = {"--host", absl::StrCat("host-", index % kChaosHosts + 1)}});
}

void FaultInjector::Reboot(const std::string& kind, int domains) {
  const int domain = random_.Below(domains);
  const std::string name = absl::StrCat(kind, "-", domain + 1);
  const int how = random_.Below(3);
  if (random_.Below(3) == 0) {
    cluster_.OctoJson({"maintenance", "start", "--" + kind, name});
  }
  // A put that is under way has stripes that the coordinator has yet to see.
  workload_.BetweenPuts([&] {
    cluster_.OctoJson({"ok-to-stop", "--" + kind, name, "--wait"});
    const char* done = how == 0 ? " killed" : how == 1 ? " frozen" : " stopped";
    Record(kind + done, cluster_.node(domain));
    for (int index = domain; index < kChaosNodes; index += domains) {
      TestDaemon& node = cluster_.node(index);
      how == 0 ? node.Kill() : how == 1 ? node.Freeze() : node.Stop();
      outages_.push_back({&node, true, 0});
    }
  });
  Must(workload_.ReadEverything());
  // At times for long enough that the nodes die and are rebuilt.
  absl::SleepFor(absl::Milliseconds(random_.Below(7000)));
  Heal();
  cluster_.OctoJson({"maintenance", "end", "--" + kind, name});
}

void FaultInjector::RunRound() {
  // A degraded put promises to survive the loss of one node only.
  if (random_.Below(5) == 0) {
    workload_.BetweenPuts([this] {
      if (workload_.TakeDegraded()) return;
      while (damaged_.size() < kChaosTolerance) DamageNode();
    });
  }
  const int steps = damaged_.empty() ? kStepsPerRound : kStepsPerRound / 4;
  const int damage_step = random_.Below(kStepsPerRound);
  for (int step = 0; step < steps; ++step) {
    EndOutages(step);
    if (step == damage_step && damaged_.empty()) {
      DamageNode();
    } else {
      BeginOutage(step);
    }
    absl::SleepFor(absl::Milliseconds(random_.Below(400)));
  }
  Heal();
}

void FaultInjector::DamageNode() {
  TestDaemon& node = PickNode();
  damaged_.insert(&node);
  const int how = random_.Below(3);
  const uint64_t seed = random_.Next();
  if (how == 0 && RotRows(node, codec::Random(seed))) {
    Record("node's rows corrupted", node);
    needs_scrub_ = true;
  } else if (how <= 1 && node.Corrupt(seed) > 0) {
    Record("node's database corrupted", node);
    needs_scrub_ = true;
  } else {
    Record("node wiped", node);
    ReplaceDisk(node);
  }
}

void FaultInjector::BeginOutage(int step) {
  const bool is_node =
      damaged_.size() < kChaosTolerance && random_.Below(4) > 0;
  if (!is_node) {
    std::erase_if(outages_, [this](const Outage& outage) {
      if (!outage.is_node) Revive(outage);
      return !outage.is_node;
    });
  }
  TestDaemon& daemon =
      is_node ? PickNode() : cluster_.coordinator(random_.Below(coordinators_));
  const std::string who = is_node ? "node" : "coordinator";
  const int how = random_.Below(10);
  if (how < 5) {
    Record(who + " killed", daemon);
    daemon.Kill();
  } else if (how < 9) {
    Record(who + " frozen", daemon);
    daemon.Freeze();
  } else {
    Record(who + " stopped", daemon);
    daemon.Stop();
  }
  const bool lasting = is_node && random_.Below(8) == 0;
  outages_.push_back(
      {&daemon, is_node,
       step + (lasting ? kLongOutageSteps : 1 + random_.Below(3))});
}

void FaultInjector::EndOutages(int up_to_step) {
  std::erase_if(outages_, [&](const Outage& outage) {
    if (outage.last_step <= up_to_step) Revive(outage);
    return outage.last_step <= up_to_step;
  });
}

TestDaemon& FaultInjector::PickNode() {
  std::set<TestDaemon*> impaired = damaged_;
  auto soonest = outages_.end();
  for (auto outage = outages_.begin(); outage != outages_.end(); ++outage) {
    if (!outage->is_node) continue;
    impaired.insert(outage->daemon);
    if (soonest == outages_.end() || outage->last_step < soonest->last_step) {
      soonest = outage;
    }
  }
  if (impaired.size() >= kChaosTolerance) {
    Revive(*soonest);
    outages_.erase(soonest);
  }
  while (true) {
    TestDaemon& node = cluster_.node(random_.Below(cluster_.node_count()));
    if (!impaired.contains(&node)) return node;
  }
}

void FaultInjector::Revive(const Outage& outage) {
  TestDaemon& daemon = *outage.daemon;
  if (daemon.running()) return daemon.Thaw();
  Must(outage.is_node ? StartOnItsHost(cluster_, daemon) : daemon.TryRestart());
}

void FaultInjector::ReplaceDisk(TestDaemon& node) {
  lost_ids_.push_back(node.id_text());
  node.Wipe();
  Must(StartOnItsHost(cluster_, node));
}

void FaultInjector::Heal() {
  EndOutages(INT_MAX);
  cluster_.Up();
  // A put that began before the damage may yet commit a chunk that is gone.
  workload_.BetweenPuts([this] { workload_.TakeDegraded(); });
  if (std::exchange(needs_scrub_, false)) {
    const RunResult scrub = cluster_.Octo({"scrub", "--wait", "--json"});
    counts_["(damaged chunks found by scrubs)"] +=
        std::max<int64_t>(0, scrub.json()["damaged_chunks"].integer());
    // Damage to the database's own files shows at the next start, if not now.
    for (TestDaemon* node : damaged_) {
      if (StartOnItsHost(cluster_, *node).ok() && !HasStorageFault(*node))
        continue;
      ++counts_["(corrupted disks replaced)"];
      ReplaceDisk(*node);
    }
  }
  // Repair starts when a lost node is removed, or else once it counts as dead.
  if (random_.Below(3) > 0) RemoveLostNodes();
  const testing::AssertionResult healthy = cluster_.BecomesHealthy();
  if (!healthy) throw std::runtime_error(healthy.message());
  RemoveLostNodes();
  damaged_.clear();
}

void FaultInjector::RemoveLostNodes() {
  for (const std::string& id : std::exchange(lost_ids_, {})) {
    cluster_.OctoJson({"node", "remove", id, "--force"});
  }
}

bool FaultInjector::HasStorageFault(const TestDaemon& node) {
  const Json status = cluster_.OctoJson({"status"});
  const std::vector<Json>& nodes = status["nodes"].items();
  return std::any_of(nodes.begin(), nodes.end(), [&](const Json& report) {
    return report["id"].text() == node.id_text() &&
           !report["storage_fault"].text().empty();
  });
}

void FaultInjector::Record(const std::string& kind, const TestDaemon& victim) {
  ++total_;
  ++counts_[kind];
  std::cout << absl::StrCat(
      absl::FormatTime("%H:%M:%E3S ", absl::Now(), absl::UTCTimeZone()), kind,
      ": ", victim.address(), " ", victim.id_text(), "\n");
}

}  // namespace octo::test
