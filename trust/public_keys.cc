#include "trust/public_keys.h"

#include <sys/stat.h>

#include "trust/authority.h"
#include "trust/parts.h"

namespace shinar::trust {
namespace {

std::string certificate_file(const std::string& path, std::string_view name) {
  struct stat status {};
  return stat(path.c_str(), &status) == 0 && S_ISDIR(status.st_mode)
             ? fmt::format("{}/{}", path, name)
             : path;
}

template <class Visitor>
void for_each_certificate(const std::string& path, Visitor visit) {
  constexpr std::string_view kBegin = "-----BEGIN CERTIFICATE";
  constexpr std::array kFormats{kCertificateFormat, kIdentityFormat};
  parse_text_of(path, read_file(path, kFormats), [&](ByteView content) {
    std::string_view rest = text_of(content);
    do {
      const size_t end = std::min(rest.find(kBegin, rest.find(kBegin) + 1), rest.size());
      visit(Certificate::from_pem(bytes_of(rest.substr(0, end))));
      rest.remove_prefix(end);
    } while (!rest.empty());
  });
}

Certificate load_authority(const std::string& path) {
  std::optional<Certificate> authority;
  for_each_certificate(path, [&](const Certificate& certificate) {
    if (authority || !certificate.issued_by(certificate)) {
      throw Error("expected the certificate of a domain's authority, and no other");
    }
    if (!certificate.valid_today()) {
      throw Error("the certificate has expired, or is not valid yet");
    }
    authority = certificate;
  });
  return *authority;
}

}  // namespace

std::map<RouterId, Ed25519> load_public_keys(const std::string& authority_path,
                                             std::span<const std::string> paths,
                                             RouterNames& names) {
  const Certificate authority = load_authority(certificate_file(authority_path, "authority.pem"));
  std::map<RouterId, Ed25519> keys;
  const auto take = [&](const Certificate& certificate) {
    if (certificate == authority) {
      return;  // as in `*.pem`
    }
    const auto router = certificate.router();
    if (!router || !router->valid()) {
      throw Error("expected a certificate for a router-id");
    }
    if (!certificate.issued_by(authority)) {
      throw Error("the certificate of router {} is from another authority", router->text());
    }
    if (!certificate.valid_today()) {
      throw Error("the certificate of router {} has expired, or is not valid yet", router->text());
    }
    const Ed25519 key = certificate.key();
    if (keys.emplace(*router, key).first->second.public_bytes() != key.public_bytes()) {
      throw Error("an earlier certificate has another key for router {}", router->text());
    }
    if (const auto name = certificate.name()) {
      names.put(*router, *name);
    }
  };
  for (const std::string& path : paths) {
    const std::vector<Authority::Member> members = Authority::members_in(path);
    for (const Authority::Member& member : members) {
      if (!member.replaced) {
        for_each_certificate(member.certificate_file, take);
      }
    }
    if (members.empty()) {
      for_each_certificate(certificate_file(path, "router.pem"), take);
    }
  }
  return keys;
}

}  // namespace shinar::trust
