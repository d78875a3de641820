"""One portal: its services, wired together."""

import gc
import threading
from collections.abc import Callable
from typing import Self

from portal.access.identity_links import IdentityLinks
from portal.analytics.events import UsageEvents
from portal.analytics.reports import UsageReports
from portal.backends import open_database, open_engine
from portal.common.clock import Clock
from portal.common.waiting import OutsideCalls
from portal.content.indexing.indexer import Indexer
from portal.content.storage.failures import Failures
from portal.content.storage.field_declarations import FieldDeclarations
from portal.content.storage.library import Library
from portal.content.storage.permission_reports import PermissionReports
from portal.content.storage.sources import Sources
from portal.credentials.claims.providers import ClaimsProviders
from portal.credentials.claims.sign_ins import ClaimsSignIns
from portal.credentials.gate import Gate
from portal.credentials.keyring import Keyring
from portal.credentials.keys.lookup import ApiKeys
from portal.credentials.keys.management import KeyManagement
from portal.credentials.oauth.clients import Clients
from portal.credentials.oauth.grants import ACCESS_PREFIX, Grants
from portal.credentials.oauth.registrations import Registrations
from portal.credentials.rate_limits import RateLimits
from portal.credentials.signed_values import SignedValues
from portal.credentials.stored_payloads import StoredPayloads
from portal.credentials.tokens import scoped_tokens
from portal.credentials.tokens.scoped_tokens import ScopedTokens
from portal.credentials.tokens.search_tokens import SearchTokens
from portal.ingest.push.documents import PushedDocuments
from portal.ingest.push.file_containers import FileContainers
from portal.ingest.push.identities import PushedIdentities
from portal.ingest.runs import Services
from portal.meaning.encoder import Encoder
from portal.meaning.files import VectorFiles
from portal.meaning.models import Models
from portal.meaning.store import VectorStore
from portal.people.accounts import Accounts
from portal.people.directories.mirror import Mirror
from portal.people.groups import Groups
from portal.people.roster import Roster
from portal.people.sessions import Sessions
from portal.people.sso.accounts import SingleSignOn
from portal.people.throttle import Throttle
from portal.search.documents.lookup import Documents
from portal.search.facets.field_values import FieldValues
from portal.search.forgiving.by_meaning import ByMeaning
from portal.search.index_reader import IndexReader
from portal.search.interpreted import Interpreter
from portal.search.pipelines.storage import Pipelines
from portal.search.prepared import SearchPreparer
from portal.settings import Settings
from portal.store.audit import AuditLog
from portal.store.log_buffer import LogBuffer
from portal.store.organizations import Organizations
from portal.syncing.connections import Connections
from portal.syncing.originals import Originals
from portal.syncing.passwords import DirectoryPasswords
from portal.syncing.places import Places
from portal.syncing.storage import Syncs
from portal.syncing.syncer import Syncer

_TIDY_SECONDS = 5


class Instance:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.clock = clock = Clock()
        self.database = database = open_database(settings)
        self.organizations = Organizations(database)
        self.log_buffer = LogBuffer(database)
        self.audit = audit = AuditLog(database, self.log_buffer, clock, settings.audit_retention_days)
        self.identity_links = IdentityLinks(database, self.organizations)

        self.engine = engine = open_engine(settings)
        self.library = Library(database, clock)
        self.sources = Sources(database, self.library, audit)
        self.field_declarations = FieldDeclarations(database)
        self.failures = Failures(database, clock)
        self.file_containers = FileContainers(database, clock)
        self.pushed_documents = PushedDocuments(
            self.library, self.sources, self.file_containers, self.failures, settings
        )
        self.pushed_identities = PushedIdentities(database, self.identity_links, clock)
        self.indexer = Indexer(database, self.organizations, self.library, self.failures, engine)
        self.index = IndexReader(database, self.organizations, self.library, self.indexer, engine)
        self.vectors = VectorStore(database, audit)
        self.models = Models(settings.data / "models")
        self._vector_files = vector_files = VectorFiles(settings.data / "vectors", self.vectors)
        self.encoder = Encoder(database, self.organizations, self.vectors, self.models, vector_files)
        self.pipelines = Pipelines(database, audit, clock)
        by_meaning = ByMeaning(self.index, self.vectors, self.models, vector_files)
        self.preparer = SearchPreparer(self.pipelines, clock)
        self.interpreter = Interpreter(self.index, by_meaning)
        self.field_values = FieldValues(self.index)
        self.usage = UsageEvents(
            database,
            self.log_buffer,
            clock,
            enabled=settings.analytics,
            retention_days=settings.analytics_retention_days,
        )
        self.reports = UsageReports(database, self.log_buffer, clock)

        self.keyring = Keyring(database, clock)
        self.accounts = Accounts(database, self.identity_links, audit, clock)
        self.groups = Groups(self.identity_links, audit)
        self.roster = Roster(self.accounts, self.identity_links)
        self.permission_reports = PermissionReports(database, self.roster)
        self.run_services = Services(
            self.roster, self.identity_links, self.failures, self.indexer, self.permission_reports
        )
        self.syncs = Syncs(database, audit, clock, settings.data)
        mirror = Mirror(database, self.identity_links, self.accounts, audit)
        connections = Connections(database, self.syncs)
        places = Places(self.syncs, connections, settings.data)
        self.syncer = Syncer(
            settings,
            database,
            self.syncs,
            connections,
            places,
            mirror,
            self.library,
            self.sources,
            self.run_services,
            audit,
        )
        outside = OutsideCalls()
        self.documents = Documents(self.index, self.library, Originals(self.syncs, places, outside).read)
        self.accounts.sign_in_with(
            DirectoryPasswords(self.syncs, connections, mirror, Throttle(database, clock), outside)
        )
        self.sessions = Sessions(database, clock, settings.session_hours)
        self.sso = SingleSignOn(
            settings, database, self.organizations, self.accounts, self.identity_links, audit, outside
        )
        self.api_keys = ApiKeys(database, self.log_buffer, clock)
        self.key_management = KeyManagement(database, audit, clock)
        self.scoped_tokens = ScopedTokens(self.keyring, self.api_keys, audit, clock)
        self.clients = Clients(database, audit, clock)
        self.registrations = Registrations(
            database, self.organizations, audit, clock, setting=settings.open_registration
        )
        self.grants = Grants(database, self.accounts, self.log_buffer, audit, clock)
        self.signed_values = SignedValues(database, self.keyring, clock)
        stored_payloads = StoredPayloads(database, clock)
        self.claims_providers = ClaimsProviders(database, audit)
        self.claims_sign_ins = ClaimsSignIns(
            self.claims_providers, self.signed_values, stored_payloads, clock
        )
        self.search_tokens = SearchTokens(
            self.keyring,
            stored_payloads,
            audit,
            clock,
            groups_grant_access=settings.token_groups_grant_access,
        )
        self.rate_limits = RateLimits(settings.rate_limit)
        self.gate = Gate(
            api_keys=self.api_keys,
            by_prefix={
                scoped_tokens.PREFIX: self.scoped_tokens.authenticate,
                ACCESS_PREFIX: self.grants.authenticate,
            },
            search_tokens=self.search_tokens,
            origins={
                "key": self.api_keys.stands_behind,
                "session": self.sessions.stands_behind,
                "grant": self.grants.stands_behind,
            },
            accounts=self.accounts,
            identity_links=self.identity_links,
            clock=clock,
            stale_sources=self.syncs.stale_sources,
        )
        self._closing = threading.Event()
        self._background: list[threading.Thread] = []

    def create_organization(self, org: str, *, is_demo: bool = False) -> None:
        self.organizations.create(org, is_demo=is_demo)
        self.indexer.catch_up(org)

    def index_until(self, stop: threading.Event) -> None:
        self.indexer.run(stop, self.give_back_space)

    def give_back_space(self) -> None:
        self.file_containers.drop_expired()
        self.database.give_back_space()

    def index_in_background(self) -> None:
        self._in_background(self.index_until)
        self._in_background(self.encoder.run)

    def keep_closing_deleted_files(self) -> None:
        """Close deleted files in the background: they take disk space for as long as an idle process holds them."""

        def follow(stop: threading.Event) -> None:
            while not stop.wait(_TIDY_SECONDS):
                if self.engine.close_deleted_files() | self._vector_files.close_deleted_files():
                    gc.collect()

        self._in_background(follow)

    def _in_background(self, follow: Callable[[threading.Event], None]) -> None:
        self._background.append(threading.Thread(target=follow, args=(self._closing,), daemon=True))
        self._background[-1].start()

    def close_at_exit(self) -> None:
        """Store the last log entries when this process ends. `atexit` does not run in a forked worker."""

        def wait() -> None:
            threading.main_thread().join()
            self.log_buffer.close()

        threading.Thread(target=wait).start()

    def close(self) -> None:
        self._closing.set()
        for thread in self._background:
            thread.join()
        self.log_buffer.close()
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
