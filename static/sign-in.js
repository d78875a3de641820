// A browser does not send an address's fragment, so this keeps a link to a section through the sign-in.

const withFragment = (next) => (next.includes("#") ? next : next + location.hash);

for (const field of document.querySelectorAll("input[name=next]")) field.value = withFragment(field.value);
for (const link of document.querySelectorAll("a[href*='next=']")) {
  const url = new URL(link.href);
  url.searchParams.set("next", withFragment(url.searchParams.get("next")));
  link.href = url;
}
