// Keeps a running job's progress fresh, and loads the page again once the job has ended.
const panel = document.querySelector("[data-progress]");
const UNREACHABLE = `<div class="note bad" role="alert"><p>The server does not answer, so the progress is not known.
  This page keeps trying.</p></div>`;
const isHidden = panel?.hidden;
let isReachable = true;

async function refresh() {
  try {
    const response = await fetch(panel.dataset.progress, { signal: AbortSignal.timeout(5000) });
    if (response.status === 204 || response.status === 404 || response.redirected) return location.reload();
    if (!response.ok) throw new Error(response.statusText);
    panel.innerHTML = await response.text();
    panel.hidden = isHidden;
    isReachable = true;
  } catch {
    // It is written once, as a screen reader reads an alert out each time.
    if (isReachable) panel.innerHTML = UNREACHABLE;
    panel.hidden = isReachable = false;
  }
  setTimeout(refresh, 700);
}

if (panel) setTimeout(refresh, 300);

// A button that copies each block of settings. Browsers offer the clipboard only over HTTPS and on localhost.
for (const block of navigator.clipboard ? document.querySelectorAll("[data-copy]") : []) {
  const button = Object.assign(document.createElement("button"), { type: "button", textContent: "Copy" });
  button.onclick = () => navigator.clipboard.writeText(block.textContent).then(() => (button.textContent = "Copied"));
  block.after(button);
}
