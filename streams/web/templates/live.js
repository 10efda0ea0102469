// Keeps the live page up to date: fetches it again every few seconds, and replaces <main> if it has changed.
"use strict";

let shown = null;

// Restores the keyboard focus to the same link, which the replacement would otherwise lose.
function replaceMain(fresh) {
  const main = document.querySelector("main");
  const href = main.contains(document.activeElement) && document.activeElement.getAttribute("href");
  main.replaceWith(fresh);
  [...fresh.querySelectorAll("a")].find((link) => link.getAttribute("href") === href)?.focus({ preventScroll: true });
}

async function update() {
  const banner = document.getElementById("unreachable");
  try {
    const text = await (await fetch(location.href, { signal: AbortSignal.timeout(10000) })).text();
    // Skip the update while text is selected, since replacing it would clear the selection.
    if (text !== shown && getSelection().isCollapsed) {
      const page = new DOMParser().parseFromString(text, "text/html");
      const fresh = page.querySelector("main");
      if (!fresh.isEqualNode(document.querySelector("main"))) replaceMain(fresh);
      [shown, document.title] = [text, page.title];
    }
    banner.hidden = true;
  } catch {
    banner.hidden = false;
  }
  setTimeout(update, document.hidden ? 10000 : 2000);
}

setTimeout(update, 1000);
