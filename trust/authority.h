#pragma once

#include "trust/identity.h"

namespace shinar::trust {

// The domain's certificate authority, which is a directory of files. It enrols routers, and keeps
// their certificates. Each call throws an Error that names the file.
struct Authority {
  // A router that it has enrolled.
  struct Member {
    RouterId router;
    std::optional<std::string> name;
    bool replaced = false;  // another has its name now
    std::string certificate_file;
  };

  // A router to enrol under a name.
  struct Applicant {
    std::string name;
    std::optional<RouterId> router;  // else it gets a random one
    std::optional<Ed25519> key;      // else its identity holds a new one
    bool replaces = false;           // the name or the router-id may be a member's already
    // The router-id is the router's own wish, so it may not be that of a member with another name.
    bool router_is_unchecked = false;
  };

  Ed25519 key;
  Certificate certificate;
  std::string directory;
  std::optional<DomainParameters> domain;  // the first release recorded none

  static Authority create(const std::string& directory,
                          const DomainParameters& domain = DomainParameters::random());
  static Authority load(const std::string& directory);
  // For an authority that has none.
  void record_domain(const DomainParameters& parameters);

  // In the order of their names.
  // This needs no key, and finds none in what is no authority's directory.
  static std::vector<Member> members_in(const std::string& directory);
  // Writes the identity to a new file. Returns the new member, and then any that had its name or
  // its router-id.
  std::vector<Member> add(const Applicant& applicant, const std::string& path) const;
  // Writes an identity with no name to a new directory.
  void enrol(const RouterId& router, const std::string& new_directory) const;
};

}  // namespace shinar::trust
