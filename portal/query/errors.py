"""Why an expression was refused."""


class QueryError(ValueError):
    pass


class QuerySyntaxError(QueryError):
    def __init__(self, problem: str, position: int) -> None:
        super().__init__(f"at position {position}: {problem}")
        self.position = position


class QueryLimitError(QueryError):
    pass
