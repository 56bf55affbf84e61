SUMMARY = "The Linux LED class, in plain files, for chips with no kernel driver"
DESCRIPTION = "A daemon that drives the MAX8831, MAX8821 and MAX8631, and shows each LED as a \
               folder that behaves like one in /sys/class/leds."
HOMEPAGE = "https://${LEDD_REPO}"
SECTION = "base"
LICENSE = "CLOSED"

# Set these in local.conf or a bbappend: ledd's repository with no scheme, and a commit in it.
LEDD_REPO ?= ""
LEDD_REPO_OPTIONS ?= "protocol=https;branch=main"
LEDD_COMMIT ?= ""

PV = "0.3.0+git"
SRC_URI = "git://${LEDD_REPO};${LEDD_REPO_OPTIONS};destsuffix=${BP}"
SRCREV = "${LEDD_COMMIT}"

inherit features_check python_hatchling systemd useradd

REQUIRED_DISTRO_FEATURES = "systemd"

# An error here would halt the parsing of every recipe, even for an image without ledd.
# nooelint: oelint.task.noanonpython
python __anonymous() {
    for name in ("LEDD_REPO", "LEDD_COMMIT"):
        if not d.getVar(name):
            raise bb.parse.SkipRecipe("%s is not set: set it in local.conf or a bbappend" % name)
}

# meta-python has no jeepney, so "bridge" needs a layer that does.
PACKAGECONFIG ??= "i2c keys udev"
PACKAGECONFIG[bridge] = ",,,python3-jeepney"
PACKAGECONFIG[early] = ",,"
PACKAGECONFIG[gpio] = ",,,python3-gpiod"
PACKAGECONFIG[i2c] = ",,,python3-smbus2"
PACKAGECONFIG[keys] = ",,,python3-evdev"
PACKAGECONFIG[udev] = ",,,python3-pyudev"

USERADD_PACKAGES = "${PN}"
GROUPADD_PARAM:${PN} = "-r leds; -r i2c; -r gpio; -r input; -r video"
USERADD_PARAM:${PN} = "--system --no-create-home --home-dir / --shell /sbin/nologin --user-group ledd"

SYSTEMD_SERVICE:${PN} = "ledd.service"

do_install:append() {
    cd ${S}
    nativepython3 -B -m ledd install --destdir ${D} --prefix ${prefix} \
        ${@bb.utils.contains('PACKAGECONFIG', 'early', '--early', '', d)}
}

FILES:${PN} += "\
    ${datadir}/bash-completion \
    ${nonarch_libdir}/systemd \
    ${nonarch_libdir}/sysusers.d \
    ${nonarch_libdir}/udev \
"

CONFFILES:${PN} += "${sysconfdir}/ledd/ledd.toml"

RDEPENDS:${PN} += "\
    python3-core \
    python3-ctypes \
    python3-datetime \
    python3-difflib \
    python3-fcntl \
    python3-html \
    python3-io \
    python3-json \
    python3-resource \
    python3-shell \
    python3-stringold \
    python3-terminal \
    python3-tomllib \
    python3-unixadmin \
"
