#include "trust/authority.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file_descriptor.h"
#include "base/router_names.h"
#include "crypto/random.h"
#include "trust/bundle.h"
#include "trust/domain.h"
#include "trust/parts.h"

namespace shinar::trust {
namespace {

using Member = Authority::Member;

constexpr Part kDomain{"domain", "shinar-domain 1", kPublicMode};

// It has each member's certificate, as NAME.pem. One with no name, or that has been replaced, is
// there under its router-id.
std::string members_folder(const std::string& directory) {
  return directory + "/routers";
}

std::string member_file(const std::string& directory, std::string stem) {
  std::ranges::replace(stem, ':', '-');  // FAT has no colons
  return fmt::format("{}/{}.pem", members_folder(directory), folded_name(stem));
}

// Two commands at once must not give out one name or router-id twice.
FileDescriptor lock_members(const Authority& authority) {
  const std::string folder = members_folder(authority.directory);
  mkdir(folder.c_str(), 0755);
  FileDescriptor lock(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!lock) {
    throw Error("{}: cannot make the directory: {}", folder, error_text());
  }
  flock(lock.get(), LOCK_EX);
  return lock;
}

// A locally administered EUI-64, whose node id in traces no member has.
RouterId unused_router_id(const std::vector<Member>& members) {
  for (;;) {
    RouterId router;
    system_random(router.bytes);
    router.bytes[0] = 0x02;
    if (std::ranges::none_of(members, [&](const Member& member) {
          return derived_node_id(member.router) == derived_node_id(router);
        })) {
      return router;
    }
  }
}

// The present members that have the applicant's name or router-id. Throws unless it may replace
// them. One with no name may always get one.
std::vector<Member> in_the_way(const std::vector<Member>& members,
                               const Authority::Applicant& applicant) {
  std::vector<Member> found;
  for (const Member& member : members) {
    const bool same_id = member.router == applicant.router;
    if (member.replaced && same_id) {
      throw Error("router-id {} was that of the {} that has been replaced; choose another",
                  member.router.text(), *member.name);
    }
    const bool same_name = member.name && folded_name(*member.name) == folded_name(applicant.name);
    if (member.replaced || !(same_id || same_name)) {
      continue;
    }
    if (!same_name && applicant.router_is_unchecked) {
      throw Error(
          "the request asks for the router-id of {0}; if that is the same router, add 'router-id "
          "{1}'",
          member.name.value_or("a member with no name"), member.router.text());
    }
    if (member.name && !applicant.replaces) {
      throw Error("{} is enrolled already, with router-id {}; add 'replace' to take its place",
                  *member.name, member.router.text());
    }
    found.push_back(member);
  }
  return found;
}

void move_file(const std::string& from, const std::string& to) {
  if (rename(from.c_str(), to.c_str()) != 0) {
    throw Error("{}: cannot rename it: {}", from, error_text());
  }
}

// The new certificate is on the disk before any old one moves.
void record(const Authority& authority, const Certificate& certificate, const Member& member,
            std::vector<Member>& former) {
  const std::string fresh = member.certificate_file + ".new";
  replace_file(fresh, kCertificateFormat, certificate.pem());
  for (Member& each : former) {
    each.replaced = each.router != member.router;
    if (each.replaced) {
      const std::string kept = member_file(authority.directory, each.router.text());
      move_file(std::exchange(each.certificate_file, kept), kept);
    } else {
      unlink(each.certificate_file.c_str());
    }
  }
  move_file(fresh, member.certificate_file);
}

}  // namespace

Authority Authority::create(const std::string& directory, const DomainParameters& domain) {
  require_unused(directory);
  const Ed25519 key = Ed25519::generate();
  Authority authority{key, Certificate::for_authority(key), directory, domain};
  NewFiles files(directory);
  kAuthorityKey.create(files, private_key_to_pem(key));
  kAuthority.create(files, authority.certificate.pem());
  kDomain.create(files, bytes_of(Bundle::fields_for(domain)));
  files.keep();
  return authority;
}

Authority Authority::load(const std::string& directory) {
  const Ed25519 key = kAuthorityKey.read(directory, private_key_from_pem);
  Authority authority{key, read_certificate(key, kAuthority, directory), directory, std::nullopt};
  if (access(kDomain.in(directory).c_str(), F_OK) == 0) {
    authority.domain = parse_lines(kDomain.in(directory), kDomain.format, [](ByteView text) {
      return Bundle(text, std::array<std::string_view, 2>{"ioam-domain", "namespace"}).domain();
    });
  }
  return authority;
}

void Authority::record_domain(const DomainParameters& parameters) {
  create_file(kDomain.in(directory), kDomain.format, bytes_of(Bundle::fields_for(parameters)),
              kDomain.mode);
  domain = parameters;
}

std::vector<Member> Authority::members_in(const std::string& directory) {
  const std::string folder = members_folder(directory);
  const std::unique_ptr<DIR, int (*)(DIR*)> listing(opendir(folder.c_str()), closedir);
  if (!listing && errno != ENOENT && errno != ENOTDIR) {
    throw Error("{}: cannot read it: {}", folder, error_text());
  }
  std::vector<Member> found;
  while (const dirent* entry = listing ? readdir(listing.get()) : nullptr) {
    const std::string_view file = entry->d_name;
    if (file.starts_with('.') || !file.ends_with(".pem")) {
      continue;
    }
    const std::string path = fmt::format("{}/{}", folder, file);
    const Certificate issued = parse_file(path, kCertificateFormat, Certificate::from_pem);
    const auto router = issued.router();
    if (!router) {
      throw Error("{}: is no router's certificate", path);
    }
    const auto name = issued.name();
    found.push_back({*router, name, name && path == member_file(directory, router->text()), path});
  }
  std::ranges::sort(found, {}, [](const Member& member) {
    return std::tuple(!member.name, folded_name(member.name.value_or("")), member.replaced,
                      member.router);
  });
  return found;
}

std::vector<Member> Authority::add(const Applicant& applicant, const std::string& path) const {
  const FileDescriptor lock = lock_members(*this);
  const std::vector<Member> all = members_in(directory);
  std::vector<Member> former = in_the_way(all, applicant);
  const Member member{applicant.router ? *applicant.router : unused_router_id(all), applicant.name,
                      false, member_file(directory, applicant.name)};
  const auto secrets = applicant.key ? std::nullopt : std::optional(Secrets::generate());
  const IssuedIdentity issued{
      certificate.issue(key, member.router, secrets ? secrets->key : *applicant.key,
                        applicant.name),
      certificate, domain, secrets};
  issued.save_as_file(path);
  try {
    record(*this, issued.certificate, member, former);
  } catch (const Error&) {
    unlink(path.c_str());
    throw;
  }
  former.insert(former.begin(), member);
  return former;
}

void Authority::enrol(const RouterId& router, const std::string& new_directory) const {
  const Secrets secrets = Secrets::generate();
  const IssuedIdentity issued{certificate.issue(key, router, secrets.key), certificate,
                              std::nullopt, secrets};
  issued.save_as_directory(new_directory);
  // This command has always worked with an authority that cannot be written to.
  const std::string path = member_file(directory, router.text());
  try {
    const FileDescriptor lock = lock_members(*this);
    create_file(path, kCertificateFormat, issued.certificate.pem(), kPublicMode);
  } catch (const Error&) {
    return;
  }
}

}  // namespace shinar::trust
