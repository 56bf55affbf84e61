################################################################################
#
# ledd
#
################################################################################

LEDD_SITE = $(BR2_EXTERNAL_LEDD_PATH)/../..
LEDD_SITE_METHOD = local
LEDD_OVERRIDE_SRCDIR_RSYNC_EXCLUSIONS = --exclude '.venv*' --exclude /build
LEDD_SETUP_TYPE = hatch
LEDD_LICENSE = PROPRIETARY
LEDD_REDISTRIBUTE = NO

define LEDD_USERS
	ledd -1 ledd -1 * - - leds,i2c,gpio,input,video LED daemon
endef

define LEDD_LINUX_CONFIG_FIXUPS
	$(call KCONFIG_ENABLE_OPT,CONFIG_FILE_LOCKING)
	$(call KCONFIG_ENABLE_OPT,CONFIG_INOTIFY_USER)
	$(call KCONFIG_ENABLE_OPT,CONFIG_TMPFS)
	$(if $(BR2_PACKAGE_LEDD_I2C),$(call KCONFIG_ENABLE_OPT,CONFIG_I2C_CHARDEV))
	$(if $(BR2_PACKAGE_LEDD_KEYS),$(call KCONFIG_ENABLE_OPT,CONFIG_INPUT_EVDEV))
endef

define LEDD_INSTALL_SYSTEM_FILES
	cd $(@D) && $(HOST_DIR)/bin/python3 -B -m ledd install \
		--destdir $(TARGET_DIR) --prefix /usr $(if $(BR2_PACKAGE_LEDD_EARLY),--early)
endef
LEDD_POST_INSTALL_TARGET_HOOKS += LEDD_INSTALL_SYSTEM_FILES

define LEDD_INSTALL_INIT_SYSV
	$(INSTALL) -D -m 0755 $(LEDD_PKGDIR)/S15ledd $(TARGET_DIR)/etc/init.d/S15ledd
endef

$(eval $(python-package))
