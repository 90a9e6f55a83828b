#include "trust/identity.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/file_descriptor.h"
#include "crypto/random.h"
#include "trust/bundle.h"
#include "trust/domain.h"
#include "trust/parts.h"

namespace shinar::trust {
namespace {

constexpr size_t kMasterSize = 32;
constexpr std::string_view kSecretsFormat = "shinar-secret 1";
constexpr std::array<std::string_view, 5> kIdentityFields{"name", "router-id", "ioam-domain",
                                                          "namespace", "drkey-secret"};

SecretBytes parse_master(ByteView text) {
  const std::string_view digits = text_of(text);
  auto master = parse_hex(digits.substr(0, digits.find('\n')));
  if (!master || master->size() != kMasterSize) {
    throw Error("expected {} bytes in hexadecimal", kMasterSize);
  }
  return *std::move(master);
}

void append(SecretBytes& text, ByteView more) {
  text.insert(text.end(), more.begin(), more.end());
}

SecretBytes master_line(const Secrets& secrets) {
  const SecretText digits = secret_hex(secrets.master);
  SecretBytes line(digits.begin(), digits.end());
  line.push_back('\n');
  return line;
}

void append_secrets(SecretBytes& text, const Secrets& secrets) {
  append(text, bytes_of("drkey-secret "));
  append(text, master_line(secrets));
  append(text, private_key_to_pem(secrets.key));
}

std::optional<Secrets> secrets_in(const Bundle& bundle) {
  const std::vector<ByteView> keys = bundle.blocks("PRIVATE KEY");
  const auto master = bundle.field("drkey-secret");
  if (keys.empty() && !master) {
    return std::nullopt;
  }
  if (keys.size() != 1 || !master) {
    throw Error("expected one private key and a 'drkey-secret'");
  }
  return Secrets{private_key_from_pem(keys.front()), parse_master(bytes_of(*master))};
}

Secrets read_secrets(const std::string& path) {
  return parse_lines(path, kSecretsFormat, [](ByteView text) {
    auto secrets = secrets_in(Bundle(text, std::span(kIdentityFields).last(1)));
    if (!secrets) {
      throw Error("has no private key");
    }
    return *std::move(secrets);
  });
}

IssuedIdentity parse_identity_file(ByteView text) {
  const Bundle bundle(text, kIdentityFields);
  const std::vector<ByteView> blocks = bundle.blocks("CERTIFICATE");
  if (blocks.size() != 2) {
    throw Error("expected the router's certificate and the authority's; is the file cut short?");
  }
  IssuedIdentity issued{Certificate::from_pem(blocks[0]), Certificate::from_pem(blocks[1]),
                        bundle.domain(), secrets_in(bundle)};
  const auto router = issued.certificate.router();
  const auto name = issued.certificate.name();
  if (!router || !router->valid() || !name || !issued.certificate.issued_by(issued.authority)) {
    throw Error("expected a certificate for a name and a router-id, issued by the one after it");
  }
  if (bundle.field("name") != name ||
      RouterId::parse(bundle.field("router-id").value_or("")) != router) {
    throw Error(
        "its certificate says 'name {}' and 'router-id {}'; only the authority can change "
        "those",
        *name, router->text());
  }
  return issued;
}

Identity load_file(const std::string& path) {
  IssuedIdentity issued = parse_lines(path, kIdentityFormat, parse_identity_file);
  std::string secret_file = path;
  if (!issued.secrets) {
    secret_file =
        Secrets::path_for(path.substr(0, path.rfind('/') + 1), *issued.certificate.name());
    if (struct stat status{}; stat(secret_file.c_str(), &status) != 0 && errno == ENOENT) {
      throw Error(
          "{}: its key is in the file that 'babelctl domain request' made, which belongs "
          "beside it as {}",
          path, secret_file);
    }
    issued.secrets = read_secrets(secret_file);
  }
  if (issued.certificate.key().public_bytes() != issued.secrets->key.public_bytes()) {
    throw Error("{}: the certificate is not for the key in {}", path, secret_file);
  }
  return {*issued.certificate.router(), issued.secrets->key, issued.certificate, issued.authority,
          issued.secrets->master,       issued.domain,       {secret_file}};
}

Identity load_directory(const std::string& directory) {
  const Ed25519 key = kRouterKey.read(directory, private_key_from_pem);
  const Certificate certificate = read_certificate(key, kRouter, directory);
  const Certificate authority = kAuthority.read(directory, Certificate::from_pem);
  const auto router = certificate.router();
  if (!router || !router->valid() || !certificate.issued_by(authority)) {
    throw Error("{}: expected a certificate for a router-id, issued by {}", kRouter.in(directory),
                kAuthority.name);
  }
  return {*router,
          key,
          certificate,
          authority,
          kMaster.read(directory, parse_master),
          std::nullopt,
          {kRouterKey.in(directory), kMaster.in(directory)}};
}

}  // namespace

DomainParameters DomainParameters::random() {
  std::array<uint8_t, 16> address{0xfd};
  system_random(std::span(address).subspan(1, 5));
  return {Prefix(Address(Family::ipv6, address), Domain::kPrefixLength)};
}

std::optional<Prefix> DomainParameters::parse_prefix(std::string_view text) {
  const auto prefix = Prefix::parse(text);
  const bool usable = prefix && prefix->family() == Family::ipv6 &&
                      prefix->length() == Domain::kPrefixLength && !is_martian(*prefix);
  return usable ? prefix : std::nullopt;
}

Secrets Secrets::generate() {
  Secrets secrets{Ed25519::generate(), SecretBytes(kMasterSize)};
  system_random(secrets.master);
  return secrets;
}

std::string Secrets::path_for(const std::string& folder, const std::string& name) {
  return folder + name + ".secret";
}

void Secrets::save(const std::string& folder, const std::string& name) const {
  SecretBytes text;
  append_secrets(text, *this);
  create_file(path_for(folder, name), kSecretsFormat, text, kSecretMode);
}

Identity Identity::load(const std::string& path) {
  const FileDescriptor directory(open(path.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
  return directory ? load_directory(path) : load_file(path);
}

bool Identity::operator==(const Identity& other) const {
  return certificate == other.certificate && authority == other.authority &&
         domain == other.domain && equal_in_constant_time(master, other.master);
}

void IssuedIdentity::save_as_file(const std::string& path) const {
  SecretBytes text;
  append(text, bytes_of(fmt::format("name {}\nrouter-id {}\n{}", certificate.name().value(),
                                    certificate.router().value().text(),
                                    domain ? Bundle::fields_for(*domain) : "")));
  if (secrets) {
    append_secrets(text, *secrets);
  }
  append(text, certificate.pem());
  append(text, authority.pem());
  create_file(path, kIdentityFormat, text, secrets ? kSecretMode : kPublicMode);
}

void IssuedIdentity::save_as_directory(const std::string& directory) const {
  require_unused(directory);
  NewFiles files(directory);
  kRouterKey.create(files, private_key_to_pem(secrets.value().key));
  kMaster.create(files, master_line(*secrets));
  kAuthority.create(files, authority.pem());
  kRouter.create(files, certificate.pem());
  files.keep();
}

}  // namespace shinar::trust
