// Shows a document's pictures, or their descriptions where a picture is missing or not shared.

/** Replaces a picture that cannot be shown with the same placeholder that the server writes. */
export function showPlaceholder(picture) {
  const placeholder = picture.ownerDocument.createElement("span");
  placeholder.className = "picture";
  placeholder.textContent = picture.alt === "Picture" ? "[Picture]" : `[Picture: ${picture.alt}]`;
  picture.replaceWith(placeholder);
}

function asDataUrl(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.addEventListener("load", () => resolve(reader.result));
    reader.addEventListener("error", reject);
    reader.readAsDataURL(blob);
  });
}

/** Fetches the pictures of a preview with the token, one at a time, since its frame may load nothing. */
export async function loadPictures(page, client, uniqueId, signal) {
  for (const picture of page.querySelectorAll("img[data-link]")) {
    if (signal.aborted) return;
    try {
      const response = await client.download({ uniqueId, link: picture.dataset.link, view: "picture" });
      const blob = await response.blob();
      if (blob.type.startsWith("image/")) picture.src = await asDataUrl(blob);
      else showPlaceholder(picture);
    } catch {
      showPlaceholder(picture);
    }
  }
}
