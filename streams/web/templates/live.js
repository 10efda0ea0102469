// Keeps the live page up to date: fetches it again every few seconds, and replaces the parts that have changed.
"use strict";

// The forms are in <aside>, which rarely changes, so that an update of <main> does not wipe what is being typed.
const shown = new Map(["main", "aside"].map((tag) => [tag, document.querySelector(tag).innerHTML]));

// Carries over what the replacement would otherwise lose: the focus, open lists, scrolled tables and typed text.
function replace(old, fresh) {
  const href = old.contains(document.activeElement) && document.activeElement.getAttribute("href");
  const kept = [["details", "open"], [".scrolls", "scrollLeft"], ["textarea", "value"], ["select", "value"]].map(
    ([selector, property]) => [selector, property, old.querySelector(selector)?.[property]],
  );
  old.replaceWith(fresh);
  for (const [selector, property, value] of kept) {
    const element = fresh.querySelector(selector);
    if (element && value) element[property] = value;
  }
  [...fresh.querySelectorAll("a")].find((link) => link.getAttribute("href") === href)?.focus({ preventScroll: true });
}

async function update() {
  const banner = document.getElementById("unreachable");
  try {
    const text = await (await fetch(location.href, { signal: AbortSignal.timeout(10000) })).text();
    // Skip the update while text is selected, since replacing it would clear the selection.
    if (getSelection().isCollapsed) {
      const page = new DOMParser().parseFromString(text, "text/html");
      for (const [tag, html] of shown) {
        const fresh = page.querySelector(tag);
        shown.set(tag, fresh.innerHTML);
        if (fresh.innerHTML !== html) replace(document.querySelector(tag), fresh);
      }
      document.title = page.title;
    }
    banner.hidden = true;
  } catch {
    banner.hidden = false;
  }
  setTimeout(update, document.hidden ? 10000 : 2000);
}

setTimeout(update, 1000);
