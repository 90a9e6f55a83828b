#pragma once

#include <span>
#include <string_view>

#include "trust/identity.h"

namespace shinar::trust {

// The text of a file that has lines of a field and its value, and blocks of PEM. It refers to the
// text, which may hold keys, and its errors repeat none of it.
class Bundle {
 public:
  // Takes what read_lines() gives. Throws for a line that is neither PEM nor one of `fields`.
  Bundle(ByteView text, std::span<const std::string_view> fields);

  std::optional<std::string_view> field(std::string_view name) const;
  // Those with that label, such as "CERTIFICATE", in order.
  std::vector<ByteView> blocks(std::string_view label) const;
  // From the fields `ioam-domain` and `namespace`.
  std::optional<DomainParameters> domain() const;
  static std::string fields_for(const DomainParameters& domain);

 private:
  std::vector<std::pair<std::string_view, std::string_view>> fields_;
  std::vector<std::pair<std::string_view, SecretBytes>> blocks_;
};

}  // namespace shinar::trust
