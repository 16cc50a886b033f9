// octo key create | list | revoke
#include <unistd.h>

#include <memory>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/cli/commands.h"
#include "client/cli/output/json_list.h"
#include "client/cli/output/output.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/status.h"
#include "proto/keys.pb.h"

namespace octo::cli {
namespace {

constexpr char kEveryBucket[] = "*";

struct Arguments {
  std::string file;
  std::string name;
  std::vector<std::string> read;
  std::vector<std::string> write;
  std::vector<std::string> admin;
  std::string id;
};

absl::Status Permit(v1::KeyRight right, const std::vector<std::string>& buckets,
                    v1::CreateKeyRequest* request) {
  for (const std::string& bucket : buckets) {
    v1::KeyPermission* permission = request->add_permissions();
    permission->set_right(right);
    if (bucket == kEveryBucket) continue;
    if (const absl::Status status = ValidateBucketName(bucket); !status.ok()) {
      return UsageError(status.message());
    }
    permission->set_bucket(bucket);
  }
  return absl::OkStatus();
}

std::string DescribeRights(const v1::Key& key) {
  std::vector<std::string> rights;
  for (const v1::KeyPermission& permission : key.permissions()) {
    const char* right = "read";
    if (permission.right() == v1::KEY_RIGHT_WRITE) right = "write";
    if (permission.right() == v1::KEY_RIGHT_ADMIN) right = "admin";
    rights.push_back(absl::StrCat(
        right, " ",
        permission.bucket().empty() ? kEveryBucket : permission.bucket()));
  }
  return absl::StrJoin(rights, ", ");
}

absl::Status Create(Context& context, const Arguments& arguments) {
  v1::CreateKeyRequest request;
  OCTO_RETURN_IF_ERROR(Permit(v1::KEY_RIGHT_READ, arguments.read, &request));
  OCTO_RETURN_IF_ERROR(Permit(v1::KEY_RIGHT_WRITE, arguments.write, &request));
  OCTO_RETURN_IF_ERROR(Permit(v1::KEY_RIGHT_ADMIN, arguments.admin, &request));
  if (request.permissions().empty()) {
    return UsageError(
        "say what the key may do: --read, --write or --admin, each with a "
        "bucket or '*'");
  }
  if (!IsUtf8(arguments.name)) return UsageError("--name must be UTF-8");
  const AccessKey key = NewAccessKey();
  request.set_name(arguments.name);
  request.set_id(key.id);
  request.set_secret(key.secret);

  // Write the file before creating the key, so that a failure cannot leave a
  // key whose secret nobody has.
  const std::string& file = arguments.file;
  if (!file.empty()) OCTO_RETURN_IF_ERROR(WriteKeyFile(file, key));
  v1::CreateKeyResponse response;
  if (const auto status = context.Call(request, &response); !status.ok()) {
    if (!file.empty()) unlink(file.c_str());
    return status;
  }
  if (!file.empty()) response.clear_secret();
  if (context.json()) {
    PrintJson(response);
  } else if (file.empty()) {
    PrintLine(absl::StrCat(key.id, ":", key.secret));
    PrintNote("The secret is not shown again. Keep it in a file of mode 0600.");
  } else {
    PrintLine(absl::StrCat("Created key ", key.id, " (",
                           DescribeRights(response.key()), ") in ",
                           Printable(file)));
  }
  return absl::OkStatus();
}

absl::Status List(Context& context) {
  v1::ListKeysRequest request;
  v1::ListKeysResponse all;
  do {
    v1::ListKeysResponse page;
    OCTO_RETURN_IF_ERROR(context.Call(request, &page));
    all.mutable_keys()->MergeFrom(page.keys());
    request.set_after_id(page.next());
  } while (!request.after_id().empty());

  if (context.json()) {
    JsonListPrinter keys("keys");
    for (const v1::Key& key : all.keys()) keys.Add(key);
    keys.Finish();
  } else if (all.keys().empty()) {
    PrintNote("No keys. Create one with `octo key create`.");
  } else {
    Table table({"KEY", "NAME", "CREATED", "RIGHTS"});
    for (const v1::Key& key : all.keys()) {
      table.AddRow({key.id(), key.name(), FormatTime(key.created_micros()),
                    DescribeRights(key)});
    }
    table.Print();
  }
  return absl::OkStatus();
}

absl::Status Revoke(Context& context, const std::string& id) {
  v1::RevokeKeyRequest request;
  request.set_id(Printable(id));
  v1::RevokeKeyResponse response;
  OCTO_RETURN_IF_ERROR(context.Call(request, &response));
  if (context.json()) {
    PrintJson(Json::Object().Set("id", id));
  } else {
    PrintLine(absl::StrCat("Revoked key ", id));
  }
  return absl::OkStatus();
}

}  // namespace

void AddKeyCommands(Command root, Context& context) {
  auto arguments = std::make_shared<Arguments>();
  Command key = root.Subcommand("key", "Create, list and revoke access keys");

  Command create = key.Subcommand("create", "Create an access key");
  create.Text("--name", &arguments->name, "A label, shown by `octo key list`");
  const OptionHandle output =
      create
          .Text("-o,--output", &arguments->file,
                "Write ID:SECRET to this new file, of mode 0600, not to stdout")
          .ValueName("FILE");
  create
      .Texts("--read", &arguments->read,
             "May get and list in this bucket; '*' is every bucket")
      .ValueName("BUCKET");
  create.Texts("--write", &arguments->write, "May also put and delete objects")
      .ValueName("BUCKET");
  create
      .Texts("--admin", &arguments->admin,
             "May also create and delete the bucket; with '*', run the cluster")
      .ValueName("BUCKET");
  create.Examples(
      "octo key create --name camera --write photos -o camera.key\n"
      "octo key create --name audit --read '*' -o audit.key");
  create.Action([&context, arguments, output] {
    if (output.given() && arguments->file.empty()) {
      return UsageError("--output is empty");
    }
    return Create(context, *arguments);
  });

  Command list = key.Subcommand("list", "List access keys, without secrets");
  list.Examples("octo key list --json");
  list.Action([&context] { return List(context); });

  Command revoke = key.Subcommand("revoke", "Revoke an access key for good");
  revoke.Text("ID", &arguments->id, "As `octo key list` shows it").Required();
  revoke.Examples("octo key revoke OCTO5F0C2A9E41D7B368");
  revoke.Action(
      [&context, arguments] { return Revoke(context, arguments->id); });
}

}  // namespace octo::cli
