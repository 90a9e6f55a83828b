#include <gtest/gtest.h>

#include "tests/support/policy_world.h"

namespace shinar::policy {
namespace {

constexpr Extension kOfALaterRelease{999};

TEST(StatementVersions, TheFirstIsInsideTheSecond) {
  sim::StatementMesh mesh(3, 3, 1);
  Statement& statement = mesh.statements[1];
  const Bytes first = statement.sign(mesh.key);
  statement.extensions[kOfALaterRelease] = {1, 2, 3};
  const Bytes second = statement.sign(mesh.key);
  EXPECT_EQ(first[0], 1);
  EXPECT_EQ(second[0], 2);
  EXPECT_TRUE(std::ranges::equal(first_version_of(second), first));
  EXPECT_EQ(statement_digest(second), digest_of(first));
  EXPECT_EQ(Statement::open(second, mesh.key).value.value().extensions, statement.extensions);
}

TEST(StatementVersions, AnyChangeToTheSecondIsRefused) {
  sim::StatementMesh mesh(3, 3, 1);
  mesh.statements[1].extensions[kOfALaterRelease] = {1, 2, 3};
  const Bytes genuine = mesh.statements[1].sign(mesh.key);
  for (size_t place = 0; place < genuine.size(); place += 2) {
    Bytes changed = genuine;
    changed[place] ^= 1;
    for (const ByteView bytes : {ByteView(changed), ByteView(genuine).first(place)}) {
      EXPECT_FALSE(Statement::open(bytes, mesh.key).value) << place;
    }
  }
}

TEST(StatementVersions, Extensions) {
  sim::StatementMesh mesh(2, 1, 1);
  for (uint16_t type = 100; type <= 164; ++type) {
    ASSERT_FALSE(mesh.announce(1));
    mesh.statements[1].extensions[Extension{type}] = {};
  }
  EXPECT_EQ(mesh.announce(1), "it is malformed");
}

}  // namespace
}  // namespace shinar::policy
