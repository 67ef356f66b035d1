"""What the tabs of the side pane have in common."""

from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QVBoxLayout, QWidget

from rtdyn.display.review.session import Session
from rtdyn.display.widgets.panel import Card


class Tab(Card):
    """A column of controls. `rebuild` is called when marks or results have changed."""

    name: str

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self.session = session
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(8, 4, 8, 8)
        self.column.setSpacing(6)
        self.column.setSizeConstraint(QVBoxLayout.SizeConstraint.SetNoConstraint)
        self._built: object = None
        self.setObjectName(f"{self.name.lower().replace(' ', '-')}-tab")

    def refresh(self) -> None:
        """Bring it up to date. Only the tab that is shown is asked to."""
        session = self.session
        if (state := (session.edition, id(session.layout), session.review.error)) != self._built:
            self._built = state
            self.rebuild()
            self.arrange(self.area)
        self.follow()

    def rebuild(self) -> None:
        """Show the marks and the results as they are now."""
        raise NotImplementedError

    def follow(self) -> None:
        """Show what changes with the cursor or the selection."""

    def fit(self) -> None:
        """Size what the column does not, such as the columns of a table."""

    def arrange(self, area: QRectF) -> None:
        self.column.setGeometry(self.rect())
        self.fit()


def typeset(text: str) -> str:
    """A unit or a sentence of the report, as the screen writes it."""
    return text.replace("H2O", "H₂O")
