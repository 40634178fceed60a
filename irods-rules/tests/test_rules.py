import json
import pathlib
import socket
import subprocess
import tempfile
import time
import unittest
from unittest import mock

from tests import engine  # first: it provides the engine's modules

import rodsgate_broker
import rodsgate_hooks as hooks
import rodsgate_rules as rules

RODSGATE = pathlib.Path(__file__).resolve().parents[2] / "bin" / "rodsgate"


def setUpModule():
    global folder, demo
    scratch = tempfile.TemporaryDirectory()
    unittest.addModuleCleanup(scratch.cleanup)
    folder = pathlib.Path(scratch.name)
    broker = subprocess.Popen(
        [RODSGATE, "demo", "--dir", folder, "--web", ":0", "--api", ":0"],
        stdout=subprocess.DEVNULL)
    unittest.addModuleCleanup(broker.wait)
    unittest.addModuleCleanup(broker.terminate)
    for _ in range(1200):
        if (folder / "demo.json").exists() or broker.poll() is not None:
            break
        time.sleep(0.1)
    demo = json.loads((folder / "demo.json").read_text())


def closed_url():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return "https://127.0.0.1:%d" % probe.getsockname()[1]


class Case(unittest.TestCase):
    serial = 0

    def setUp(self):
        Case.serial += 1
        self.guest = "guest%d@partner.example" % Case.serial
        self.irods = engine.Engine()
        self.irods.add_user("rods", "rodsadmin")
        self.irods.add_user("lead", "groupadmin", ["lab"])
        self.irods.add_user("plain", "rodsuser", ["lab"])
        self.configure()

    def configure(self, urls=None, more="", encoding="utf-8", ca="ca.pem"):
        path = folder / "rules.toml"
        listed = "".join('  "%s", # a replica\r\n' % url
                         for url in urls or [demo["api_url"]])
        path.write_bytes((
            "# zone = 'wrong'\nurls = [\n%s]\nzone = 'tempZone'\n"
            'ca_file = "%s"\nsecret_file = "tempZone.secret" # ours\n%s\n'
            % (listed, ca, more)).encode(encoding))
        rodsgate_broker.CONFIG_FILE = str(path)

    def call(self, rule, actor, group="lab", user=None):
        args = [user or self.guest, group, "", ""]
        rule(args, self.irods, engine.connection(actor))
        self.message = args[3]
        return args[2]

    def inviter(self):
        """Who invited the guest, according to the real broker."""
        users = json.loads(subprocess.check_output(
            [RODSGATE, "user", "list", self.guest, "--json",
             "--config", demo["config_file"]]))
        return users[0]["memberships"][0]["invited_by"] if users else None


class Rules(Case):
    def test_the_inviter_is_the_connections_user(self):
        self.assertEqual("0", self.call(rules.rodsgate_invite, "lead"))
        self.assertEqual("lead", self.inviter())

    def test_only_the_entitled_invite_and_remove(self):
        self.irods.add_user("LEAD", "rodsuser", ["theirs"])
        unentitled = [("plain", "lab"), ("lead", "theirs"), ("lead", ""),
                      ("lead", "public"), ("rods#elsewhere", "lab"),
                      ("LEAD", "lab")]
        for actor, group in unentitled:
            self.assertEqual(
                "403", self.call(rules.rodsgate_invite, actor, group), actor)
        self.assertIsNone(self.inviter())
        self.call(rules.rodsgate_invite, "rods", "")
        self.irods.add_user(self.guest, groups=["lab"])
        for actor, group in unentitled:
            self.assertEqual(
                "403", self.call(rules.rodsgate_remove, actor, group), actor)
        self.assertEqual("rods", self.inviter())

    def test_on_yoda_its_policy_decides(self):
        self.configure(more='rules_policy = "yoda"')
        self.irods.managers.add(("plain#tempZone", "lab"))
        self.assertEqual("403", self.call(rules.rodsgate_invite, "lead"))
        self.assertEqual("No manager.", self.message)
        self.assertEqual("0", self.call(rules.rodsgate_invite, "plain"))
        self.assertEqual("403", self.call(rules.rodsgate_remove, "lead"))
        self.assertEqual("plain", self.inviter())
        self.assertEqual("0", self.call(rules.rodsgate_remove, "plain"))
        self.assertIsNone(self.inviter())

    def test_a_user_stays_until_their_last_group(self):
        self.call(rules.rodsgate_invite, "lead")
        self.irods.add_user(self.guest)
        self.assertEqual("403", self.call(rules.rodsgate_remove, "lead"))
        self.irods.add_user(self.guest, groups=["lab"])
        self.irods.add_user(self.guest.upper(), groups=["another"])
        self.assertEqual("0", self.call(rules.rodsgate_remove, "lead"))
        self.assertEqual("lead", self.inviter())
        self.irods.add_user(self.guest.upper())
        for _ in range(2):
            self.assertEqual("0", self.call(rules.rodsgate_remove, "lead"))
        self.assertIsNone(self.inviter())

    def test_bad_names_are_named(self):
        for user, cause in [("a' OR '1", "cannot hold"), ("a\n", "cannot"),
                            ("staff@uni.example", "internal"),
                            ("a@b.example#far", "other zones")]:
            self.assertEqual(
                "400", self.call(rules.rodsgate_invite, "rods", user=user))
            self.assertIn(cause, self.message)
        self.assertEqual(
            "400", self.call(rules.rodsgate_remove, "rods", user="a' OR '1"))

    def test_names_are_told_apart(self):
        for name, want in [(self.guest, "1"), ("a@UNI.example", "0"),
                           ("rods", "0"), (self.guest + "#far", "0")]:
            args = [name, ""]
            rules.rodsgate_is_external(args, self.irods, None)
            self.assertEqual(want, args[1], name)

    def test_an_outage_is_clear_and_can_be_retried(self):
        self.configure([closed_url()])
        self.assertEqual("503", self.call(rules.rodsgate_invite, "rods"))
        self.assertIn("Try again", self.message)
        self.assertIn("refused", self.irods.log[0])
        with self.assertRaisesRegex(engine.Aborted, "cannot be reached"):
            rules.rodsgate_is_external([self.guest, ""], self.irods, None)
        self.configure([closed_url(), demo["api_url"]], encoding="utf-16")
        self.assertEqual("0", self.call(rules.rodsgate_invite, "rods"))

    def test_the_settings_of_sync_do_not_disturb_the_rules(self):
        self.configure(more='create_invited = true\nmanaged_groups = [\n'
                       '  "lab-[a-z]", # ours\n  "research-*"]\n'
                       'rules_policy = "yoda"')
        self.assertEqual("yoda", rodsgate_broker.Broker().policy)

    def test_the_brokers_certificate_is_verified(self):
        self.configure(ca="")
        self.assertEqual("503", self.call(rules.rodsgate_invite, "rods"))
        self.assertIn("CERTIFICATE_VERIFY_FAILED", self.irods.log[0])

    def test_nothing_that_users_can_reach_shows_the_secret(self):
        exposed = {}
        exec("from rodsgate_rules import *\nfrom rodsgate_hooks import *",
             exposed)
        del exposed["__builtins__"]
        for name in exposed:
            self.assertRegex(name, "^(rodsgate_|ac(Pre|Post)ProcFor)")
        for damaged in [b"hush\xff", b"hush\nhush"]:
            (folder / "damaged").write_bytes(damaged)
            self.configure(more='secret_file = "damaged"')
            self.assertNotEqual("0", self.call(rules.rodsgate_invite, "rods"))
            self.assertNotIn("hush", self.message + str(self.irods.log))


class Hooks(Case):
    def hook(self, hook, actor="rods", user=None):
        hook([], self.irods, engine.connection(actor, user or self.guest))

    def test_mkuser_invites_and_rmuser_of_the_last_spelling_removes(self):
        self.irods.add_user(self.guest)
        self.hook(hooks.acPostProcForCreateUser)
        self.assertEqual("rods", self.inviter())
        self.hook(hooks.acPostProcForDeleteUser, user=self.guest.upper())
        self.assertEqual("rods", self.inviter())
        del self.irods.users[self.guest, "tempZone"]
        self.hook(hooks.acPostProcForDeleteUser)
        self.assertIsNone(self.inviter())

    def test_mkuser_does_not_invite_a_member_again(self):
        self.call(rules.rodsgate_invite, "lead")
        self.irods.add_user(self.guest.upper())
        with mock.patch.object(rodsgate_broker.Broker, "add") as add:
            self.hook(hooks.acPostProcForCreateUser, user=self.guest.upper())
        add.assert_not_called()

    def test_mkuser_by_sync_brings_back_nobody_who_has_just_left(self):
        self.irods.add_user(self.guest)
        hooks.acPostProcForCreateUser([], self.irods, engine.connection(
            "rods", self.guest, program="rodsgate-pam"))
        self.assertIsNone(self.inviter())

    def test_a_hook_that_is_called_as_a_rule_checks_for_itself(self):
        self.hook(hooks.acPostProcForCreateUser)  # no such user
        self.irods.add_user(self.guest)
        with self.assertRaisesRegex(engine.Aborted, "takes a rodsadmin"):
            self.hook(hooks.acPostProcForCreateUser, actor="plain")
        self.assertIsNone(self.inviter())

    def test_internal_names_pass_untouched(self):
        self.guest = "staff@uni.example"
        self.irods.add_user(self.guest)
        self.hook(hooks.acPostProcForCreateUser)
        self.assertIsNone(self.inviter())

    def test_an_outage_stops_the_command_for_addresses_only(self):
        self.configure([closed_url()])
        self.hook(hooks.acPreProcForCreateUser, user="service")
        for hook in hooks.acPreProcForCreateUser, hooks.acPreProcForDeleteUser:
            with self.assertRaisesRegex(engine.Aborted, "Nothing was changed"):
                self.hook(hook)
