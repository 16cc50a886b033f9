// octo metadata backup | verify | restore | rebuild | resume-deletions
#include <unistd.h>

#include <memory>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "client/cli/commands.h"
#include "client/cli/local_cluster/process.h"
#include "client/cli/output/output.h"
#include "common/base/backup_file.h"
#include "common/base/text.h"
#include "common/security/crypto.h"
#include "common/status.h"
#include "proto/recovery.pb.h"

namespace octo::cli {
namespace {

struct Arguments {
  std::string file;
  std::string location;
  std::string etcd_tls_dir;
  bool insecure = false;
  std::string cluster;
  bool trust_multipart = false;
  bool force = false;
};

void PrintSummary(const Context& context, absl::string_view verb,
                  const std::string& file, const BackupSummary& summary) {
  const std::string cluster = FormatId(summary.header.cluster_id());
  if (context.json()) {
    PrintJson(Json::Object()
                  .Set("file", file)
                  .Set("cluster_id", cluster)
                  .Set("taken_micros", summary.header.taken_micros())
                  .Set("records", summary.records)
                  .Set("bytes", summary.bytes));
  } else {
    PrintLine(absl::StrCat(
        verb, " ", Printable(file), ": ", Counted(summary.records, "record"),
        " (", FormatBytes(summary.bytes), ") of cluster ", cluster, " as of ",
        FormatTime(summary.header.taken_micros())));
  }
}

absl::Status Backup(Context& context, const std::string& file) {
  if (file == "-") return UsageError("a backup goes to a file, not to stdout");
  v1::StartBackupRequest start;
  start.set_backup_id(RandomId());
  v1::StartBackupResponse started;
  OCTO_RETURN_IF_ERROR(context.Call(start, &started));

  v1::ReadBackupRequest read;
  read.set_backup_id(start.backup_id());
  const auto summary = WriteBackupFile(
      file, started.header(), [&]() -> absl::StatusOr<v1::BackupPage> {
        v1::ReadBackupResponse response;
        OCTO_RETURN_IF_ERROR(context.Call(read, &response, absl::Minutes(1)));
        const auto& entries = response.page().entries();
        if (!entries.empty()) read.set_after_key(entries.rbegin()->key());
        return std::move(*response.mutable_page());
      });
  if (!absl::IsUnavailable(summary.status())) {
    v1::EndBackupRequest end;
    end.set_backup_id(start.backup_id());
    v1::EndBackupResponse ended;
    // If this call fails, the coordinator ends the backup by itself later.
    context.Call(end, &ended).IgnoreError();
  }
  OCTO_RETURN_IF_ERROR(summary.status());
  PrintSummary(context, "Wrote", file, *summary);
  return absl::OkStatus();
}

absl::Status Verify(const Context& context, const std::string& file) {
  OCTO_ASSIGN_OR_RETURN(const BackupSummary summary, ReadBackupFile(file));
  PrintSummary(context, "Verified", file, summary);
  return absl::OkStatus();
}

// Runs octo-coordinator, which is the only program that can open metadata.
absl::Status Restore(const Context& context, const Arguments& arguments) {
  if (arguments.location.empty()) return UsageError("--metadata is empty");
  OCTO_ASSIGN_OR_RETURN(const BackupSummary summary,
                        ReadBackupFile(arguments.file));
  OCTO_ASSIGN_OR_RETURN(const std::string program,
                        FindProgram("octo-coordinator"));
  ProcessOptions options;
  options.command = {program, "--restore", arguments.file, "--metadata",
                     arguments.location};
  if (!arguments.etcd_tls_dir.empty()) {
    options.command.push_back("--etcd-tls-dir=" + arguments.etcd_tls_dir);
  }
  if (arguments.insecure) options.command.push_back("--insecure");
  options.environment = CurrentEnvironment();
  options.error = STDERR_FILENO;
  OCTO_ASSIGN_OR_RETURN(Process restore, Process::Start(options));
  restore.WaitUntil(absl::InfiniteFuture());
  if (restore.exit_code() == 1) return ReportedFailure();
  if (restore.exit_code() != 0) {
    return absl::AbortedError("the restore was cut short; run it again");
  }
  PrintSummary(context, "Restored", arguments.file, summary);
  PrintNote(
      "Start the coordinator on this metadata, then run `octo metadata "
      "rebuild`\n"
      "to add what was put after the backup. Nothing is deleted until you run\n"
      "`octo metadata resume-deletions`.");
  return absl::OkStatus();
}

void PrintReport(const v1::RebuildReport& report) {
  PrintLine(absl::StrCat("Read ", Counted(report.chunks(), "chunk"), " on ",
                         Counted(report.read_nodes_size(), "node"), "."));
  Table counts;
  const auto add = [&](const char* name, uint64_t count, const char* meaning) {
    counts.AddRow({name, absl::StrCat(count), meaning});
  };
  add("recovered", report.recovered(), "objects are back under their keys");
  add("known", report.known(), "were in the metadata already");
  add("superseded", report.superseded(), "are old or deleted versions");
  add("doubtful", report.doubtful(), "are in the bucket lost-and-found");
  add("incomplete", report.incomplete(), "cannot be read in full");
  add("relinked", report.relinked_stripes(), "stripes had moved");
  add("unusable", report.unusable_chunks(), "chunks are damaged");
  counts.Print();
  for (const v1::RebuildFinding& finding : report.findings()) {
    PrintLine(absl::StrCat("\n", finding.bucket(), "/",
                           Printable(finding.key()), ": ", finding.reason()));
    PrintLine(finding.saved_as().empty() ? "  not recovered"
                                         : "  saved as lost-and-found/" +
                                               Printable(finding.saved_as()));
  }
  if (report.doubtful() + report.incomplete() >
      static_cast<uint64_t>(report.findings_size())) {
    PrintLine("\nThe coordinator's log names the rest.");
  }
}

absl::StatusOr<v1::RebuildReport> AwaitRebuild(Context& context, uint64_t id) {
  v1::GetRebuildRequest request;
  request.set_rebuild_id(id);
  while (true) {
    v1::GetRebuildResponse response;
    OCTO_RETURN_IF_ERROR(context.Call(request, &response));
    const v1::RebuildReport& report = response.report();
    if (report.done()) return report;
    ShowStatusLine(absl::StrCat("Read ", Counted(report.chunks(), "chunk"),
                                ", recovered ",
                                Counted(report.recovered(), "object")));
    absl::SleepFor(kPollInterval);
  }
}

absl::Status Rebuild(Context& context, const Arguments& arguments) {
  v1::AdoptClusterRequest adopt;
  if (!arguments.cluster.empty()) {
    const auto id = ParseId(arguments.cluster);
    if (!id.ok()) return UsageError(id.status().message());
    adopt.set_cluster_id(*id);
  }
  v1::AdoptClusterResponse adopted;
  OCTO_RETURN_IF_ERROR(context.Call(adopt, &adopted));

  v1::StartRebuildRequest start;
  start.set_rebuild_id(RandomId());
  start.set_trust_multipart(arguments.trust_multipart);
  v1::StartRebuildResponse started;
  OCTO_RETURN_IF_ERROR(context.Call(start, &started));
  if (started.rebuild_id() != start.rebuild_id()) {
    PrintNote("Following the rebuild that is already running.");
  }
  OCTO_ASSIGN_OR_RETURN(const v1::RebuildReport report,
                        AwaitRebuild(context, started.rebuild_id()));
  if (!report.error().empty()) return absl::AbortedError(report.error());
  if (context.json()) {
    PrintJson(report);
  } else {
    PrintReport(report);
  }
  for (const uint64_t node : report.unread_nodes()) {
    PrintNote(absl::StrCat("Node ", FormatId(node),
                           " was not read: start it and rebuild again."));
  }
  if (report.incomplete() > 0 || !report.unread_nodes().empty()) {
    PrintNote("Not everything came back. Nothing has been deleted.");
    return ReportedFailure();
  }
  PrintNote(
      "If those were all the nodes, check `octo fsck`, then run\n"
      "`octo metadata resume-deletions`.");
  return absl::OkStatus();
}

absl::Status Resume(Context& context, bool force) {
  v1::ResumeDeletionsRequest request;
  request.set_force(force);
  v1::ResumeDeletionsResponse response;
  OCTO_RETURN_IF_ERROR(context.Call(request, &response));
  if (context.json()) {
    PrintJson(response);
  } else {
    PrintLine(response.was_held() ? "Deletions have resumed."
                                  : "Deletions are not held.");
  }
  return absl::OkStatus();
}

void AddFileCommands(Command metadata, Context& context,
                     const std::shared_ptr<Arguments>& arguments) {
  Command backup = metadata.Subcommand(
      "backup", "Save one moment of the metadata, while the cluster runs");
  Command verify = metadata.Subcommand("verify", "Check a backup file");
  Command restore = metadata.Subcommand(
      "restore", "Fill a new folder or etcd from a backup; needs no cluster");
  for (Command command : {backup, verify, restore}) {
    command.Text("FILE", &arguments->file, "The backup, which holds secrets")
        .Required();
  }
  backup.Examples("octo metadata backup /backups/octo-$(date +%F).backup");
  backup.Action(
      [&context, arguments] { return Backup(context, arguments->file); });
  verify.Examples("octo metadata verify octo.backup");
  verify.Action(
      [&context, arguments] { return Verify(context, arguments->file); });

  restore
      .Text("--metadata", &arguments->location,
            "A new folder, or etcd://HOST:PORT,...[/NAME]")
      .ValueName("DIR|URL")
      .Required();
  restore
      .Text("--etcd-tls-dir", &arguments->etcd_tls_dir,
            "Holds ca.crt, client.crt and client.key for etcd")
      .ValueName("DIR");
  restore.Flag("--insecure", &arguments->insecure,
               "Allow etcd beyond loopback without TLS");
  restore.Examples(
      "octo metadata restore octo.backup --metadata /srv/octo/metadata\n"
      "octo metadata restore octo.backup --metadata etcd://127.0.0.1:2379");
  restore.Action(
      [&context, arguments] { return Restore(context, *arguments); });
}

}  // namespace

void AddMetadataCommands(Command root, Context& context) {
  auto arguments = std::make_shared<Arguments>();
  Command metadata =
      root.Subcommand("metadata", "Back up, restore and rebuild the metadata");
  AddFileCommands(metadata, context, arguments);

  Command rebuild = metadata.Subcommand(
      "rebuild", "Add what the nodes hold to empty or restored metadata");
  rebuild
      .Text("--cluster", &arguments->cluster,
            "Which cluster to become, if nodes of several are calling")
      .ValueName("ID");
  rebuild.Flag("--trust-multipart", &arguments->trust_multipart,
               "Take multipart uploads with parts 1 to N for completed");
  rebuild.Examples("octo metadata rebuild");
  rebuild.Action(
      [&context, arguments] { return Rebuild(context, *arguments); });

  Command resume = metadata.Subcommand(
      "resume-deletions",
      "Accept the metadata, and delete chunks that it lacks");
  resume.Flag("--force", &arguments->force,
              "Even if no rebuild has accounted for every chunk");
  resume.Examples("octo metadata resume-deletions");
  resume.Action(
      [&context, arguments] { return Resume(context, arguments->force); });
}

}  // namespace octo::cli
