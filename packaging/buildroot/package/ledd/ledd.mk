################################################################################
#
# ledd
#
################################################################################

LEDD_SITE = $(BR2_EXTERNAL_LEDD_PATH)/../..
LEDD_SITE_METHOD = local
# The install step takes every file in dist/ for a wheel of this build.
LEDD_OVERRIDE_SRCDIR_RSYNC_EXCLUSIONS = --exclude '.venv*' --exclude /build --exclude /dist
LEDD_SETUP_TYPE = hatch
LEDD_LICENSE = PROPRIETARY
LEDD_REDISTRIBUTE = NO

# Kconfig drops a select in silence if this Buildroot has no such package.
# The arguments are ledd's option, the package's symbol, and the package as the message names it.
define LEDD_REQUIRE
	$(if $(BR2_PACKAGE_LEDD_$(1)),$(if $(BR2_PACKAGE_$(2)),,$(error \
		BR2_PACKAGE_LEDD_$(1) needs $(3). This Buildroot lacks it: use a newer one, \
		add the package to an external tree, or turn the option off)))
endef

# Only when building, so that menuconfig still opens.
ifeq ($(BR_BUILDING),y)
$(call LEDD_REQUIRE,I2C,PYTHON_SMBUS2,python-smbus2 (in Buildroot from 2025.05))
$(call LEDD_REQUIRE,GPIO,PYTHON_GPIOD,python-gpiod (in Buildroot from 2026.02))
$(call LEDD_REQUIRE,KEYS,PYTHON_EVDEV,python-evdev)
$(call LEDD_REQUIRE,UDEV,PYTHON_PYUDEV,python-pyudev)
$(call LEDD_REQUIRE,BRIDGE,PYTHON_JEEPNEY,python-jeepney)
endif

define LEDD_USERS
	ledd -1 ledd -1 * - - leds,i2c,gpio,input,video LED daemon
endef

define LEDD_LINUX_CONFIG_FIXUPS
	$(call KCONFIG_ENABLE_OPT,CONFIG_FILE_LOCKING)
	$(call KCONFIG_ENABLE_OPT,CONFIG_INOTIFY_USER)
	$(call KCONFIG_ENABLE_OPT,CONFIG_TMPFS)
	$(if $(BR2_PACKAGE_LEDD_I2C),$(call KCONFIG_ENABLE_OPT,CONFIG_I2C_CHARDEV))
	$(if $(BR2_PACKAGE_LEDD_GPIO),$(call KCONFIG_ENABLE_OPT,CONFIG_GPIO_CDEV))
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
