# The folder above is an OpenWrt feed. It builds the checkout that it is in.
include $(TOPDIR)/rules.mk

SHINAR_SOURCE:=$(realpath $(CURDIR)/../../..)

PKG_NAME:=shinar
PKG_VERSION:=0.1.0
PKG_RELEASE:=1
PKG_LICENSE:=MIT
# Headers and static libraries, which leave nothing to install on the router.
PKG_BUILD_DEPENDS:=libb2 libfmt nlohmannjson
PKG_CONFIG_DEPENDS:= \
  CONFIG_PACKAGE_babelctl CONFIG_PACKAGE_babelctl-full CONFIG_SHINAR_DECODE CONFIG_SHINAR_WEB

ifeq ($(BUILD_VARIANT),full)
  # MIPS16 is smaller but slower, and this build signs and checks packets.
  PKG_BUILD_FLAGS:=no-mips16
endif

include $(INCLUDE_DIR)/package.mk
include $(INCLUDE_DIR)/cmake.mk

on_if=$(if $(1),ON,OFF)

CMAKE_SOURCE_DIR:=$(SHINAR_SOURCE)
CMAKE_OPTIONS+=-DCMAKE_UNITY_BUILD=ON -DCMAKE_DISABLE_PRECOMPILE_HEADERS=ON

ifeq ($(BUILD_VARIANT),full)
  # OpenWrt's OpenSSL has no BLAKE2, and its feeds have no Botan, Highway, pugixml or tpm2-tss.
  # Its kernels have no BTF, and they can crash as they write a queue depth
  # (docs/guides/ioam.md, "A kernel bug").
  CMAKE_OPTIONS+= \
    -DSHINAR_CRYPTO=openssl -DSHINAR_LIBB2=ON -DSHINAR_QUEUE_DEPTH=OFF \
    -DSHINAR_EBPF=OFF -DSHINAR_MCELIECE=OFF -DSHINAR_SIMD=OFF -DSHINAR_SWID=OFF -DSHINAR_TPM=OFF \
    -DSHINAR_BABELCTL=$(call on_if,$(CONFIG_PACKAGE_babelctl-full)) \
    -DSHINAR_DECODE=$(call on_if,$(CONFIG_SHINAR_DECODE)) \
    -DSHINAR_WEB=$(call on_if,$(CONFIG_SHINAR_WEB))
  # musl would give a thread 128 KiB; this is what it gets from glibc.
  TARGET_LDFLAGS+=-Wl,-z,stack-size=8388608
else
  CMAKE_OPTIONS+= \
    -DSHINAR_ROUTING_ONLY=ON -DSHINAR_SMALL=ON -DSHINAR_CRYPTO=mbedtls \
    -DSHINAR_BABELCTL=$(call on_if,$(CONFIG_PACKAGE_babelctl))
endif

define Package/shinar/common
  SECTION:=net
  CATEGORY:=Network
  SUBMENU:=Routing and Redirection
endef

# Of the packages that provide babeld, only the default names the conflicts, and it must not depend
# on IPV6. Otherwise menuconfig finds a circle in each package that needs babeld. apk ignores the
# conflicts, but lets only one package hold a name that is provided without an @.
define Package/shinar
  $(call Package/shinar/common)
  TITLE:=Babel daemon (routing only)
  VARIANT:=routing
  DEFAULT_VARIANT:=1
  DEPENDS:=+libmbedtls +libmnl
  PROVIDES:=babeld
  CONFLICTS:=babeld shinar-full
endef

# The modules are for, in turn: the packet queue, and what it is told of connections; the kernel's
# AH, and its hash; the device at which tunnels end; the tc filter that the daemon's AH needs; and
# the owners of sockets.
define Package/shinar-full
  $(call Package/shinar/common)
  TITLE:=Babel daemon (with traces and policies)
  VARIANT:=full
  DEPENDS:=@IPV6 +libfmt +libmnl +libnftnl +libopenssl +libstdcpp \
    +kmod-nft-queue +kmod-nft-netdev +kmod-nfnetlink-log \
    +kmod-ipsec +kmod-ipsec6 +kmod-crypto-sha256 \
    +kmod-ip6-tunnel \
    +kmod-sched-core \
    +kmod-inet-diag
  PROVIDES:=babeld
  CONFLICTS:=babeld
endef

define Package/shinar-aredn
  $(call Package/shinar/common)
  TITLE:=Babel daemon (routing only, for AREDN)
  VARIANT:=routing
  DEPENDS:=@IPV6 +libmbedtls +libmnl
endef

define Package/babelctl
  $(call Package/shinar/common)
  TITLE:=Shinar's tool (everyday commands)
  VARIANT:=routing
  DEFAULT_VARIANT:=1
  DEPENDS:=+libmbedtls
  CONFLICTS:=babelctl-full
endef

define Package/babelctl-full
  $(call Package/shinar/common)
  TITLE:=Shinar's tool (with traces and policies)
  VARIANT:=full
  DEPENDS:=+libfmt +libopenssl +libstdcpp \
    +SHINAR_DECODE:libpcap +SHINAR_WEB:libmicrohttpd
  PROVIDES:=babelctl
endef

define Package/babelctl-full/config
	if PACKAGE_babelctl-full
		config SHINAR_DECODE
			bool "Decode packet captures (babelctl decode)"
			default n

		config SHINAR_WEB
			bool "Serve the web page (babelctl web)"
			default n
	endif
endef

define Package/shinar/description
  Takes the place of babeld, with the same configuration and the same ubus object.
endef

define Package/shinar-full/description
  $(call Package/shinar/description)
  This build adds signed traces, protected traffic and paths through trusted routers.
endef

define Package/shinar-aredn/description
  Takes the place of the program in AREDN's package babel, and leaves its scripts in use.
endef

define Package/babelctl/description
  Shows and changes the state of a running Shinar, and makes keys for its links.
endef

define Package/babelctl-full/description
  $(call Package/babelctl/description)
  This build adds the commands for signed traces, identities, protection and policies.
endef

define Package/shinar/conffiles
/etc/config/babeld
/etc/babeld.conf
/etc/babeld.key
endef

define Package/shinar/install
	$(INSTALL_DIR) $(1)/etc/config $(1)/etc/init.d $(1)/usr/sbin
	$(INSTALL_CONF) ./files/babeld.config $(1)/etc/config/babeld
	$(INSTALL_CONF) ./files/babeld.conf $(1)/etc/babeld.conf
	$(INSTALL_BIN) ./files/babeld.init $(1)/etc/init.d/babeld
	$(INSTALL_BIN) $(PKG_INSTALL_DIR)/usr/sbin/babeld $(1)/usr/sbin/babeld
endef

Package/shinar-full/conffiles=$(Package/shinar/conffiles)

# A firmware upgrade that lost the identity would leave a daemon that cannot start.
define Package/shinar-full/install
	$(Package/shinar/install)
	$(INSTALL_DIR) $(1)/lib/upgrade/keep.d
	printf '%s\n' '/etc/*.identity' '/etc/*.secret' >$(1)/lib/upgrade/keep.d/shinar-identity
endef

# AREDN's package owns /usr/sbin/babeld, and its watchdog looks for a process of that name.
define Package/shinar-aredn/install
	$(INSTALL_DIR) $(1)/usr/libexec/shinar
	$(INSTALL_BIN) $(PKG_INSTALL_DIR)/usr/sbin/babeld $(1)/usr/libexec/shinar/babeld
	$(INSTALL_BIN) ./files/aredn-swap $(1)/usr/libexec/shinar/aredn-swap
endef

define Package/shinar-aredn/postinst
#!/bin/sh
sh "$${IPKG_INSTROOT}/usr/libexec/shinar/aredn-swap" shinar
endef

# The rules that fail closed outlive the daemon, and must outlive an upgrade too.
define Package/shinar-full/postrm
#!/bin/sh
[ -n "$${IPKG_INSTROOT}" ] || [ "$${PKG_UPGRADE}" = 1 ] || nft delete table inet babeld-guard 2>/dev/null
exit 0
endef

define Package/shinar-aredn/prerm
#!/bin/sh
sh "$${IPKG_INSTROOT}/usr/libexec/shinar/aredn-swap" aredn
endef

define Package/babelctl/install
	$(INSTALL_DIR) $(1)/usr/sbin
	$(INSTALL_BIN) $(PKG_INSTALL_DIR)/usr/sbin/babelctl $(1)/usr/sbin/babelctl
endef

Package/babelctl-full/install=$(Package/babelctl/install)

$(eval $(call BuildPackage,shinar))
$(eval $(call BuildPackage,shinar-full))
$(eval $(call BuildPackage,shinar-aredn))
$(eval $(call BuildPackage,babelctl))
$(eval $(call BuildPackage,babelctl-full))
