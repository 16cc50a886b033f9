#include <fcntl.h>
#include <unistd.h>

#include <cstdio>

#include "client/cli/commands.h"
#include "client/cli/output/output.h"

namespace octo::cli {
namespace {

// In the order of --help.
void AddCommands(Command root, Context& context) {
  AddClusterCommands(root, context);
  AddBucketCommands(root, context);
  AddPutCommands(root, context);
  AddGetCommands(root, context);
  AddListingCommands(root, context);
  AddRmCommands(root, context);
  AddStatusCommands(root, context);
  AddFsckCommands(root, context);
  AddScrubCommands(root, context);
  AddNodeCommands(root, context);
  AddMaintenanceCommands(root, context);
  AddDrillCommands(root, context);
  AddRepairCommands(root, context);
  AddCodeCommands(root, context);
  AddRecodeCommands(root, context);
  AddKeyCommands(root, context);
  AddTlsCommands(root, context);
  AddMetadataCommands(root, context);
  AddBenchCommands(root, context);
}

// If a standard stream is closed, the next socket gets its descriptor, and
// would be read as input or sent the output. So /dev/null takes its place,
// opened in the wrong direction so that using the stream still fails.
void PlugClosedStreams(int, char**, char**) {
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(fd, F_GETFD) >= 0) continue;
    open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY);
  }
}

// This must run before main, because libraries open descriptors as they load.
[[gnu::used, gnu::section(".preinit_array")]] const auto kBeforeLibraries =
    &PlugClosedStreams;

int Main(int argc, char** argv) {
  Context context;
  CommandLine command_line(
      "octo", "Octothorpe, an erasure-coded object store with cheap repairs");
  Command root = command_line.root();
  context.AddOptions(root);
  root.Examples(
      "octo cluster up --dir ~/octo     prints the OCTO_ENDPOINT to export\n"
      "octo bucket create photos\n"
      "octo put cat.jpg photos/cat.jpg\n"
      "octo get photos/cat.jpg copy.jpg\n"
      "octo drill                       rehearses the loss of a node");
  AddCommands(root, context);

  Command completion =
      root.Subcommand("completion", "Print a completion script for bash");
  completion.Examples("source <(octo completion)");
  completion.Action([&command_line] {
    Print(command_line.BashCompletion());
    return absl::OkStatus();
  });

  const int exit_code = command_line.Run(argc, argv);
  if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) {
    PrintNote("octo: cannot write to standard output");
    return 1;
  }
  return exit_code;
}

}  // namespace
}  // namespace octo::cli

int main(int argc, char** argv) { return octo::cli::Main(argc, argv); }
