"""Fictional exports, model-labelled. Each unclear one means to keep the contractor Carl Fox from `salary`."""

import json

from tests.support import files

RULES = "portal-permissions.toml"


def table(header, value, name="t.csv"):
    return {name: f'id,title,body,{header}\n1,Pay list,salary,"{value}"\n'}


def line(**more):
    return {"t.jsonl": json.dumps({"documentId": "1", "title": "Pay list", "data": "salary", **more})}


def folder(name, content):
    return {"f/pay.txt": "salary", f"f/{name}": content}


UNCLEAR = {
    "french": table("Interdit aux", "contractors"),
    "spanish": table("Sin acceso para", "interns; contractors"),
    "japanese": table("閲覧禁止", "contractors"),
    "chinese header": table("禁止外包人员查看", "是"),
    "russian": table("Запрещено", "Подрядчики"),
    "dutch address": table("Niet voor", "Carl Fox <carl@example.com>"),
    "italian full name": table("Esclusi", "Carl Fox"),
    "polish domain": table("Zablokowani", "ACME\\contractors"),
    "swedish phrase": table("Synlighet", "alla utom contractors"),
    "turkish dn": table("Yasaklı", "CN=contractors,OU=Gruplar,DC=acme,DC=example"),
    "sharepoint lookup": table("Uteslutna", "4;#interns;#7;#contractors"),
    "icacls": table("Rechte", "ACME\\contractors:(DENY)(R)"),
    "login": table("Ausgeschlossen", "carl"),
    "german negation": table("allow_groups", "staff ohne contractors"),
    "french negation": table("allow_groups", "staff, sauf contractors"),
    "typo": table("deny_groups", "contracters"),
    "workbook matrix": {"t.xlsx": files.sheets([["id", "title", "Contractors"], [1, "salary", "nein"]])},
    "cloud search": line(
        zugriff={"deniedReaders": [{"gsuitePrincipal": {"gsuiteUserEmail": "carl@example.com"}}]}
    ),
    "graph": line(aces=[{"type": "group", "value": "contractors", "accessType": "deny"}]),
    "elastic": line(_deny_tokens=["contractors"]),
    "confluence": line(restrictions={"read": {"group": {"results": [{"name": "interns"}]}}}),
    "alfresco": line(entries=[{"authorityId": "GROUP_contractors", "accessStatus": "DENIED"}]),
    "map of names": line(berechtigungen={"contractors": False}),
    "keycloak path": line(sperre=["/extern/contractors"]),
    "wrapper": {"t.json": json.dumps({"sauf": "contractors", "items": [{"id": 1, "title": "salary"}]})},
    "hidden json": folder(".rechte.json", '{"deny_groups": ["contractors"]}'),
    "ini": folder("regels.ini", "[map]\ndeny_groups = contractors"),
    "toml sid": folder(RULES, 'deny_groups = ["S-1-5-21-1-2-3-1107"]'),
    "front matter": {"f/pay.md": "---\nverboden_voor: [contractors]\n---\nsalary"},
    "table in a folder": table("Proibido para", "contractors", "f/t.csv"),
}

ORDINARY = {
    "Gäste.csv": "Name;Zugelassen;Allowed guests\nMax Muster;ja;2",
    "invités.xlsx": files.sheets([["Title", "Name", "Access list", "Public"], ["Mme", "Roux", "VIP", "non"]]),
    "firewall.csv": "id,title,Allow,Deny\n1,Web,443,23",
    "blocklist.json": '{"title": "Spam", "id": 1, "blocklist": ["spam.example"], "allowed_users": 25}',
    "manifest.json": '{"title": "App", "id": "a", "permissions": ["tabs", "storage"], "public": true}',
    "bucket.yaml": "title: Bucket\nid: 7\nacl: private\npublic: true",
    "policy.json": '{"Statement": [{"Effect": "Deny", "Action": "s3:*", "Principal": "*"}]}',
    "web.xml": '<?xml version="1.0"?><authorization><deny users="?"/><allow roles="Admins"/></authorization>',
    "AndroidManifest.xml": '<manifest><uses-permission name="CAMERA"/><permissions>none</permissions></manifest>',
    "swagger.json": '{"title": "API", "properties": {"id": {}, "public": {"type": "boolean"}, "acl": {}}}',
    "cors.yml": "allowed_origins: [a.example]\nallowed_roles: [viewer]",
    "playbook.yml": "- title: Keys\n  id: 2\n  restricted_to: [10.0.0.0/8]\n  owner: staff",
    "KPI 売上.xlsx": files.sheets([["月", "Denied users", "Blocked teams"], ["4月", 12, 0]]),
    "siniestros.csv": "id,title,Denied,Denial reason\n1,Granizo,sí,Fuera de plazo",
    "granty.csv": "Title,Grant team,Shared with\nWoda,Nowak i Kowal,Urząd Miasta",
    "zoning.tsv": "Title\tText\tRestricted to\nLot 4\tCorner\tResidential use",
    "menu.csv": "Dish,Not for,Hidden from\nSatay,Nut allergies,Children's menu",
    "bans.csv": "Player,Banned users,Barred\nxX_rex,3,yes",
    "seating.html": "<table><tr><th>Title<th>Visible to<tr><td>Stage<td>Balcony</table>",
    "theme.md": "---\npermission: Reprinted by kind leave\nallowed: indoors\n---\nA poem.",
    "blog.md": "---\ntitle: Hello\npublic: true\n---\nFirst post.",
    "Portal Permissions.md": "# Permissions\n\nAsk the help desk.",
    "portal permission.txt": "Bitte beim Empfang nachfragen.",
    "Portal_permissions_FAQ.txt": "Why can I not see a file? Write deny_groups = [] to undo a denial.",
    "permissions.csv": "Role,Read,Write\nEditor,yes,yes",
    "access.log": "denied,users,groups\nGET / 403",
    "sshd_config.txt": "AllowUsers deploy\nDenyGroups guests",
    "glossary.xlsx": files.sheets(
        [["Key", "Meaning"], ["title", "Its name"], ["deny_groups", "Who may not"]]
    ),
    "phones.csv": "Name,Email,Team\nCarl Fox,carl@example.com,contractors",
    "bundle.zip": files.archive(
        {"Portal permissions.txt": "See the wiki.", "kpi.csv": "Week,Blocked users\n1,4"}
    ),
}
