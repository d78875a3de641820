// Conveniences for the admin console. Its forms work without them.

async function copy(id) {
  const source = document.getElementById(id);
  const status = document.getElementById(`${id}-status`);
  try {
    await navigator.clipboard.writeText(source.textContent);
    status.textContent = "Copied.";
  } catch {
    // Browsers offer the clipboard only over HTTPS and on loopback.
    getSelection().selectAllChildren(source);
    status.textContent = "Selected. Copy it with your keyboard or menu.";
  }
}

for (const button of document.querySelectorAll("[data-copies]")) {
  button.hidden = false;
  button.addEventListener("click", () => copy(button.dataset.copies));
}

// Otherwise a reload would send the form again and issue a second secret.
const shownOnce = document.querySelector("[data-reloads-as]");
if (shownOnce) history.replaceState(null, "", shownOnce.dataset.reloadsAs);

document.querySelector(".console [role=alert]")?.scrollIntoView({ block: "nearest" });
