#pragma once

#include "trust/certificate.h"

// A domain's authority and its routers' identities, each a directory of files. All of these throw
// an Error that names the file.
namespace shinar::trust {

// What a router needs to prove that it is a member of the domain, and to issue keys.
struct Identity {
  RouterId router;
  Ed25519 key;
  Certificate certificate;
  Certificate authority;
  SecretBytes master;  // of DRKey

  static Identity load(const std::string& directory);
  bool operator==(const Identity& other) const;
};

// The domain's certificate authority, which enrols routers.
struct Authority {
  Ed25519 key;
  Certificate certificate;

  static Authority create(const std::string& directory);
  static Authority load(const std::string& directory);
  void enrol(const RouterId& router, const std::string& directory) const;
};

}  // namespace shinar::trust
