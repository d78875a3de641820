import assert from "node:assert/strict";
import { test } from "node:test";
import { PlatformClient } from "@coveo/platform-client";

const { url, adminToken } = JSON.parse(process.env.CONFIG);
const client = (accessToken) => new PlatformClient({ accessToken, organizationId: "test", host: url, serverlessHost: url });
const admin = client(adminToken);

const createKey = (apiKeyTemplateId) => admin.apiKey.create({ displayName: "Intranet" }, { apiKeyTemplateId });
const total = async (credential, q = "") => (await client(credential).search.query({ q })).totalCount;
const refused = (credential) => assert.rejects(total(credential), { status: 401 });

async function mint(key, more) {
  const userIds = [{ name: "ann@example.com", provider: "Email Security Provider", type: "User" }];
  return (await client(key.value).search.createToken({ userIds, ...more })).token;
}

test("tokens carry groups and a filter, and end with their key", async () => {
  const key = await createKey("AuthenticatedSearch");
  const token = await mint(key, { userGroups: ["board"], validFor: 900_000 });
  assert.equal(await total(token), 13);
  assert.equal(await total(await mint(key)), 12);
  assert.equal(await total(await mint(key, { filter: "@filetype==pdf" })), 4);
  await admin.apiKey.delete(key.id);
  await refused(token);
});

test("a key is read, edited, switched, duplicated and deleted", async () => {
  const { id, value } = await createKey("AnonymousSearch");
  await admin.apiKey.update({ ...(await admin.apiKey.get(id)), displayName: "Renamed" });
  assert.equal((await admin.apiKey.get(id)).displayName, "Renamed");
  await admin.apiKey.toggle(await admin.apiKey.get(id));
  await refused(value);
  assert.ok((await admin.apiKey.list({ status: "DEACTIVATED" })).some((key) => key.id === id));
  await admin.apiKey.toggle(await admin.apiKey.get(id));
  await admin.apiKey.extend(id);
  assert.equal(await total(value), 12);

  const copy = await admin.apiKey.duplicate(id, { lifetimeDuration: "P7D" });
  await admin.apiKey.disable([id, copy.id]);
  await refused(copy.value);
  await admin.apiKey.activate([id, copy.id]);
  assert.equal(await total(copy.value), 12);
  await admin.apiKey.delete([id, copy.id]);
  await assert.rejects(admin.apiKey.get(id), { status: 404 });
});

test("templates and privileges", async () => {
  await admin.initialize();
  await assert.rejects(client("wrong").initialize(), { status: 401 });
  const { privileges } = await admin.apiKeyTemplate.get("AnonymousSearch");
  const searching = privileges.find((each) => each.targetDomain === "EXECUTE_QUERY");
  assert.ok((await admin.apiKeyTemplate.listAPIKeysEligibility()).every((each) => each.canGenerate));
  const holder = client((await createKey("AnonymousSearch")).value);
  const evaluate = (requestedPrivilege) => holder.privilegeEvaluator.evaluate({ organizationId: "test", requestedPrivilege });
  assert.deepEqual(await evaluate(searching), { approved: true });
  assert.deepEqual(await evaluate({ owner: "PLATFORM", targetDomain: "API_KEY", type: "VIEW" }), { approved: false });
  await assert.rejects(holder.apiKey.list(), { status: 403 });
});

test("sources", async () => {
  const wanted = { name: "Team wiki", sourceType: "PUSH", pushEnabled: true, sourceVisibility: "SECURED" };
  const { id } = await admin.source.create(wanted);
  await admin.source.update(id, { ...(await admin.source.get(id)), name: "Wiki" });
  const { sourceModels } = await admin.source.list({ page: 0, perPage: 10 });
  assert.equal(sourceModels.find((source) => source.id === id).name, "Wiki");
  await admin.source.delete(id);
  await assert.rejects(admin.source.get(id), { status: 404 });
  await assert.rejects(admin.source.create({ name: "Crawler", sourceType: "WEB2" }), { status: 400 });
});

test("fields", async () => {
  const names = (page) => page.items.map((field) => field.name);
  await admin.field.create({ name: "price", type: "DOUBLE" });
  await admin.field.createFields([{ name: "colour", type: "STRING" }, { name: "due", type: "DATE" }]);
  await admin.field.update("price", { ...(await admin.field.get("price")), sort: true });
  await admin.field.updateFields([{ name: "colour", type: "STRING", facet: true }]);
  assert.deepEqual([(await admin.field.get("price")).sort, (await admin.field.get("colour")).facet], [true, true]);
  assert.deepEqual(names(await admin.field.list({ page: 1, perPage: 2 })), ["price"]);
  assert.deepEqual(names(await admin.field.search({ filter: "col" })), ["colour"]);
  await admin.field.deleteFields(["colour", "due"]);
  await admin.field.delete("price");
  assert.deepEqual(names(await admin.field.list()), []);
});

test("documents, fields and values through the search routes", async () => {
  const { search } = client(await mint(await createKey("AuthenticatedSearch")));
  const [{ uniqueId }] = (await search.query({ q: "workshop 7" })).results;
  assert.equal((await search.getDocument({ uniqueId })).title, "Report 07");
  assert.ok((await search.listFields()).fields.some((field) => field.name === "@author"));
  assert.equal((await search.getFieldValues("@author")).values[0].value, "Ann Lee");
  assert.deepEqual((await search.searchFacet({ field: "author", query: "*mar*" })).values.map((each) => each.rawValue), ["Bo Marsh"]);
});
