#pragma once

#include "base/address.h"
#include "trust/certificate.h"

// A router's identity, and the files that hold it. All of these throw an Error that names the file.
namespace shinar::trust {

// What the members of a domain must agree on, and so find in their identities.
struct DomainParameters {
  Prefix prefix;
  uint16_t namespace_id = 0;

  // A /48 for unique local addresses (RFC 4193 3.2).
  static DomainParameters random();
  // Nothing unless it is a /48 that routers can announce.
  static std::optional<Prefix> parse_prefix(std::string_view text);
  bool operator==(const DomainParameters&) const = default;
};

// What only the router itself needs to know.
struct Secrets {
  Ed25519 key;
  SecretBytes master;  // of DRKey

  static Secrets generate();
  // As `NAME.secret` in that folder, where an identity with no secrets of its own finds them.
  void save(const std::string& folder, const std::string& name) const;
  static std::string path_for(const std::string& folder, const std::string& name);
};

// What a router needs to prove that it is a member of the domain, and to issue keys.
struct Identity {
  RouterId router;
  Ed25519 key;
  Certificate certificate;
  Certificate authority;
  SecretBytes master;  // of DRKey
  std::optional<DomainParameters> domain;
  std::vector<std::string> secret_files;  // those that it was read from

  // From one file, or from a directory of them.
  static Identity load(const std::string& path);
  bool operator==(const Identity& other) const;
};

// An identity as the authority hands it out.
struct IssuedIdentity {
  Certificate certificate;
  Certificate authority;
  std::optional<DomainParameters> domain;
  std::optional<Secrets> secrets;  // none if the router has made its own

  // Neither replaces anything. The second has no place for the domain, and needs the secrets.
  void save_as_file(const std::string& path) const;
  void save_as_directory(const std::string& directory) const;
};

}  // namespace shinar::trust
