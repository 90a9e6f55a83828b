#pragma once

#include "policy/statement.h"

// The extension of a statement that carries open attributes. Its format is in
// docs/reference/policy-formats.md.
namespace shinar::policy {

// Makes the extension from `setup.open`, `attribute_definitions` and `attribute_index`, or removes
// it if there is nothing to say.
void write_open_attributes(Statement& statement);
// Fills those three from the extension, if there is one. Returns false if it is malformed.
[[nodiscard]] bool read_open_attributes(Statement& statement);

// What the router accepts as a hop: its offers, and the index of its open attributes.
std::vector<Offer> supported_indices(const Statement& own);

// All of a setup. The order of its software makes no difference.
Bytes canonical_encoding(const Setup& setup);

}  // namespace shinar::policy
