#include "babelctl/commands/domain_registry.h"

#include <fmt/ranges.h>
#include <unistd.h>

#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/text.h"
#include "policy/language/formula.h"
#include "policy/registry.h"
#include "trust/authority.h"
#include "trust/files.h"
#include "trust/limits.h"

namespace shinar::ctl {
namespace {

using policy::Registry;

// A registry, which may be new, with the key that signs it. The file changes only in save().
class RegistryFile {
 public:
  RegistryFile(const std::string& authority_directory, std::string path)
      : authority_(trust::Authority::load(authority_directory)), path_(std::move(path)) {
    if (access(path_.c_str(), F_OK) == 0) {
      const SecretBytes text = trust::read_lines(path_, Registry::kFileFormats).second;
      edit([&](Registry& registry) { registry = Registry::open(text_of(text), authority_.key); });
    }
  }

  const Registry& registry() const { return registry_; }
  // An error names the file.
  template <class Change>
  void edit(Change change) {
    try {
      change(registry_);
    } catch (const Error& error) {
      throw Error("{}: {}", path_, error.what());
    }
  }
  void save() const {
    const std::string text = registry_.sign(authority_.key);
    if (registry_.file_format().size() + 1 + text.size() > trust::kMaxTrustFileSize) {
      throw Error("{}: it would exceed 1 MiB, and no router could read it", path_);
    }
    trust::replace_file(path_, registry_.file_format(), bytes_of(text));
  }

 private:
  trust::Authority authority_;
  std::string path_;
  Registry registry_;
};

}  // namespace

int register_policy(const Invocation& invocation) {
  const std::vector<std::string>& words = invocation.arguments;
  const std::string& path = words[2];
  const auto id = parse_unsigned(words[3]);
  if (!id || *id > UINT32_MAX) {
    throw Failure(kUsage, "expected a number as the policy's id, found '{}'", words[3]);
  }
  RegistryFile file(words[1], path);
  const policy::Policy formula(words[4], file.registry().attributes);
  file.edit([&](Registry& registry) {
    const auto number = static_cast<uint32_t>(*id);
    // An editor may strip a space from the end of a line, which would break the signature.
    const std::string bare(trimmed(formula.text));
    const auto known = registry.policies.find(number);
    if (known == registry.policies.end() || trimmed(known->second) != bare) {
      registry.add(number, bare);
    }
  });
  file.save();
  invocation.json ? print_json({{"registry", path}, {"policies", file.registry().policies.size()}})
                  : fmt::print("Registered policy {} in {}.\n", *id, printable(path));
  return kSuccess;
}

int define_attribute(const Invocation& invocation) {
  const std::vector<std::string>& words = invocation.arguments;
  const std::string& path = words[2];
  const auto definition = std::span(words).subspan(3);
  for (const std::string& word : definition) {
    if (word.empty() || word.find(' ') != std::string::npos) {
      throw Failure(kUsage, "expected one word, found '{}'", printable(word));
    }
  }
  const auto parsed = policy::Attribute::parse(fmt::format("{}", fmt::join(definition, " ")));
  if (!parsed.value) {
    throw Failure(kUsage, "{}", parsed.reason);
  }
  const policy::Attribute& attribute = **parsed.value;
  RegistryFile file(words[1], path);
  const bool upgrading = file.registry().attributes.empty() && !file.registry().policies.empty();
  file.edit([&](Registry& registry) { registry.attributes.add(*parsed.value); });
  file.save();
  if (invocation.json) {
    print_json({{"registry", path}, {"attributes", file.registry().attributes.by_name().size()}});
    return kSuccess;
  }
  fmt::print("Defined the {} attribute {} in {}.\n", attribute.type_name(), attribute.name,
             printable(path));
  if (upgrading) {
    fmt::print(
        "The file is now of version 2. Routers that read only version 1 must keep their copy.\n");
  }
  return kSuccess;
}

}  // namespace shinar::ctl
